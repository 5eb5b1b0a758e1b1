"""A calibration's checked arguments, and the meaning of what its model returns."""

from __future__ import annotations

import errno
import math
from typing import Any

from millesime import _checks
from millesime._calibrate._criteria import Criterion, read_criterion
from millesime._calibrate._evaluation import Answer, Evaluation, Position
from millesime._calibrate._parameters import Parameters
from millesime._calibrate._series import Observations
from millesime._calibrate._simulator import Misfit, Simulator
from millesime._checks import DOUBLE, Reals
from millesime._optimize._workers import Failure

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


class Problem:
    def __init__(
        self,
        model: Any,
        args: Any,
        observed: Any,
        warm_up: Any,
        criterion: Any,
        parameters: Parameters,
        tol: object,
    ) -> None:
        self.model, self.args = model, args if isinstance(args, tuple) else (args,)
        self.function = criterion if callable(criterion) else None
        self.parameters = parameters
        self.tol = _checks.positive("tol", tol, DOUBLE, or_zero=True)
        self.observations = None if observed is None else Observations(observed, warm_up)
        if self.observations:
            self.criterion = read_criterion(criterion, self.observations.targets)
        elif not (isinstance(criterion, str) and criterion.lower() == "nse"):
            raise ValueError(
                "criterion needs observations: with observed=None, model gives the loss"
            )
        elif not (isinstance(warm_up, int) and warm_up == 0):
            raise ValueError("warm_up needs observations: with observed=None, model gives the loss")
        else:
            self.criterion = Criterion()
        timeline = self.observations.timeline if self.observations else None
        self._scored = timeline.scored if timeline else None
        self.simulator = Simulator(model, self.args, timeline)

    def answer(self, position: Position, point: Reals, x: Reals, outcome: Any) -> Answer:
        """Score what the simulator gave. A fault that is not the point's is raised."""
        if isinstance(outcome, Misfit):
            raise outcome.error
        if isinstance(outcome, Failure):
            error = outcome.error
            if isinstance(error, OSError) and error.errno in _DISK_FULL:
                raise error
            words = f"{type(error).__name__}: {error}"
            return Answer(Evaluation(position, point, x, math.inf, words), None)
        loss = self.criterion.loss(outcome if self._scored is None else outcome[self._scored])
        if not math.isfinite(loss):
            return Answer(Evaluation(position, point, x, math.inf), None)
        return Answer(
            Evaluation(position, point, x, loss), None if self._scored is None else outcome
        )

    def residuals(self, series: Reals) -> Reals:
        return self.criterion.residuals(series[self._scored])
