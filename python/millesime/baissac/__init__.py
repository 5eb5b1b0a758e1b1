"""The programs of Baissac (1965). They share a total among sectors at least cost."""

from millesime.baissac._bisection import bissection, directe, variation

__all__ = ["bissection", "directe", "variation"]
