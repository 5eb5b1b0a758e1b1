"""The call of the Fortran method, and what it returns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from millesime import _bridge
from millesime._bridge import Hook
from millesime._checks import DOUBLE, Reals

LOSSES = ("linear", "soft_l1", "huber", "cauchy", "arctan")  # as in loss.f90; a hook comes next


class Hooks(NamedTuple):
    """In the order of the slots of bind_squares.f90."""

    residuals: Hook
    jacobian: Hook | None = None
    callback: Hook | None = None
    loss: Hook | None = None


class Settings(NamedTuple):
    """The arguments of bind_squares.f90, under their names there."""

    limits: ArrayLike
    maxfev: int
    xtol: float
    ftol: float
    gtol: float
    steps: Reals
    loss: int = 0
    f_scale: float = 1.0
    takes_many: bool = False
    judging: bool = True


class Outcome(NamedTuple):
    """Its results."""

    f: float
    status: int
    obstacle: int
    nit: int
    nfev: int
    njev: int
    noise: float
    slopes: Reals
    gradient: Reals
    covariance: Reals
    undetermined: NDArray[np.intc]
    contradicted: int


def fit(hooks: Hooks, settings: Settings, x: Reals, r: Reals, calls: int) -> Outcome:
    """Move `x` and its residuals `r` to the end of a run. So many `calls` were made before it."""
    values, _ = _bridge.run(
        "least_squares", DOUBLE, tuple(hooks), settings.limits, settings.loss,
        hooks.jacobian is not None, hooks.callback is not None, settings.takes_many, settings.judging,
        calls, settings.maxfev, (settings.xtol, settings.ftol, settings.gtol, settings.f_scale),
        settings.steps, x, r,
    )  # fmt: skip
    return Outcome._make(values)
