"""The exceptions that stand for the originals' fatal stops."""


class OutOfBounds(ValueError):
    """The start, or the first simplex, is not inside the bounds (SIMPLE's STOP 100 and 200)."""

    __module__ = "millesime"


class Infeasible(ValueError):
    """No point meets what the problem asks for."""

    __module__ = "millesime"
