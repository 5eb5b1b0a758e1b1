"""Optimisation for new work, with SciPy's conventions. Its public names are those of `millesime`."""

from millesime._optimize._minimize import maximize, minimize
from millesime._optimize._multistart import multistart

__all__ = ["maximize", "minimize", "multistart"]
