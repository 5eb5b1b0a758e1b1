"""Optimisation for new work, with SciPy's conventions. Its names are also in `millesime` itself."""

from millesime.optimize._minimize import maximize, minimize
from millesime.optimize._multistart import multistart

__all__ = ["maximize", "minimize", "multistart"]
