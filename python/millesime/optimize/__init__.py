"""Optimisation for new work, with SciPy's conventions. Its names are also in `millesime` itself."""

from millesime.optimize._minimize import maximize, minimize

__all__ = ["maximize", "minimize"]
