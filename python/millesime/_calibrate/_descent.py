"""The local runs of a calibration: Gauss-Newton on the residuals, or the GRG on a bare loss."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from millesime._bridge import Hook
from millesime._calibrate._local_run import Run
from millesime._checks import Reals
from millesime._optimize import minimize
from millesime._run import Status
from millesime._squares import _kernel

# Of a variable's distance from its lower bound, near which a rate or a capacity is most sensitive.
_RELATIVE_INTERVAL = 0.01
_LEAST_DISTANCE = 0.02  # so a variable's scale is the root of that distance, or of this
_GRG_SHARE = 0.5  # of the scales, as its first step is of a whole one
_LOOSEST_FTOL = 0.01
_XTOL, _FTOL = 1e-8, 1e-8


class _Idle(Exception):
    """Ends a run that has stopped gaining."""


class Coarse(NamedTuple):
    """Wide differences step over a model's small jumps and its noise, as in implicit filtering."""

    interval: float
    ftol: float  # the share of the loss that a step must promise


@dataclass
class Descent:
    """A run from `start`, of at most `cap` evaluations.

    It ends once `patience` of them have not lowered the loss by `gain`. Unless it is `coarse`, it leaves its
    differences to the gauge and its end to the verdict.
    """

    start: Reals
    has_residuals: bool
    cap: int
    gain: float
    patience: int
    coarse: Coarse | None = None

    def __call__(self, run: Run) -> int:
        self._mark, self._marked_at = math.inf, 0
        try:
            return self._fit(run) if self.has_residuals else self._minimize(run)
        except _Idle:
            return Status.STALLED

    def _fit(self, run: Run) -> int:
        n, x = len(self.start), self.start.copy()
        (r,) = run.residuals([x])
        if run.best_loss == math.inf:
            return Status.NOT_FINITE
        steps, ftol = np.zeros(3 * n), _FTOL
        if self.coarse:
            steps = np.r_[self._scales(), np.repeat([self.coarse.interval, _RELATIVE_INTERVAL], n)]
            ftol = len(r) * min(self.coarse.ftol, _LOOSEST_FTOL)

        def residuals(points: Reals) -> Reals:
            self._require_gain(run)
            return run.residuals(points.reshape(-1, n)).reshape(-1)

        settings = _kernel.Settings(
            np.repeat([0.0, 1.0], n), self.cap, _XTOL, ftol, 0.0, steps,
            takes_many=True, judging=not self.coarse,
        )  # fmt: skip
        return _kernel.fit(_kernel.Hooks(Hook("model", residuals)), settings, x, r, 1).status

    def _minimize(self, run: Run) -> int:
        def loss(point: Reals) -> float:
            self._require_gain(run)
            return float(run.losses([point])[0])

        options = {"maxfev": self.cap}
        coarse = (
            {"x_scale": _GRG_SHARE * self._scales(), "eps": self.coarse.interval}
            if self.coarse
            else {}
        )
        box = [(0.0, 1.0)] * len(self.start)
        return int(
            minimize(loss, self.start, (), "grg", None, box, options=options | coarse).status
        )

    def _scales(self) -> Reals:
        return np.sqrt(np.maximum(self.start, _LEAST_DISTANCE))

    def _require_gain(self, run: Run) -> None:
        if run.best_loss < self._mark - self.gain:
            self._mark, self._marked_at = run.best_loss, run.nfev
        elif run.nfev - self._marked_at > self.patience:
            raise _Idle
