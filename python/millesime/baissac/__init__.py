"""The programs of Baissac (1965). They share a total among sectors at least cost."""

from millesime._curve import CostCurve
from millesime.baissac._bisection import bissection, directe, variation
from millesime.baissac._piecewise import bellman, bellman_karush, kasi

__all__ = ["CostCurve", "bellman", "bellman_karush", "bissection", "directe", "kasi", "variation"]
