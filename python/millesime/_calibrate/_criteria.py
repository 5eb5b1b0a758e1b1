"""The criteria, each as a loss to minimise and, where it has them, as residuals.

Their arguments are the scored values alone. A loss that is not finite is a failure.
"""

from __future__ import annotations

import math
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from millesime._bridge import Hook
from millesime._checks import Reals
from millesime._optimize._hooks import accepts

_ROUNDING = 8 * float(np.finfo(float).eps)  # of the mean magnitude: a mean below this may be zero


class Criterion:
    """The model's own loss, and the base of the others. `unit` is the loss of a model without skill."""

    name = "loss"
    is_efficiency = False
    unit: float | None = None
    n_residuals = 0

    def loss(self, simulated: Any) -> float:
        return float(simulated)

    def residuals(self, simulated: Reals) -> Reals:
        return np.empty(0)

    def value(self, loss: Any) -> Any:
        """The criterion in its own sign."""
        return 1 - loss if self.is_efficiency else loss


class Custom(Criterion):
    name = "function"

    def __init__(self, function: Callable[[Reals, Reals], Any], targets: Reals) -> None:
        self._hook, self._targets = Hook("criterion", function), targets

    def loss(self, simulated: Reals) -> float:
        if not np.isfinite(simulated).all():
            return math.nan
        value = self._hook.function(simulated.copy(), self._targets.copy())
        return float(self._hook.convert(value, ()))


class _BuiltIn(Criterion):
    def __init__(self, targets: Reals) -> None:
        self._targets = targets
        with np.errstate(all="ignore"):
            self._mean = targets.mean()
            centred = targets - self._mean
            self._spread = np.sqrt(centred @ centred) if np.ptp(targets) else np.float64(0)
            self._direction = centred / self._spread
        self.n_residuals = len(targets)

    def obstacle(self) -> str | None:
        """Why the criterion is undefined for these observations, if it is."""
        if len(self._targets) < 2:
            return "it has too few values to score, only one"
        if not self._spread:
            return "its scored values are constant"
        return None if math.isfinite(self._spread) else "its variance overflows"

    def residuals(self, simulated: Reals) -> Reals:
        with np.errstate(all="ignore"):
            return (simulated - self._targets) / (self._spread or 1.0)

    def _error_norm(self, simulated: Reals) -> float:
        with np.errstate(all="ignore"):
            errors = simulated - self._targets
            return math.sqrt(errors @ errors)


class RootMeanSquare(_BuiltIn):
    name = "rmse"

    def __init__(self, targets: Reals) -> None:
        super().__init__(targets)
        self._root_count = math.sqrt(len(targets))
        self.unit = float(self._spread) / self._root_count or None

    def obstacle(self) -> str | None:
        return None if math.isfinite(self._spread) else super().obstacle()

    def loss(self, simulated: Reals) -> float:
        return self._error_norm(simulated) / self._root_count


class NashSutcliffe(_BuiltIn):
    name = "nse"
    is_efficiency = True
    unit = 1.0

    def loss(self, simulated: Reals) -> float:
        ratio = self._error_norm(simulated) / float(self._spread)
        return ratio * ratio


class KlingGupta(_BuiltIn):
    """Gupta, Kling, Yilmaz and Martinez (2009). A constant simulation counts as uncorrelated."""

    name = "kge"
    is_efficiency = True
    unit = 1.0

    def __init__(self, targets: Reals) -> None:
        super().__init__(targets)
        self.n_residuals += 2

    def obstacle(self) -> str | None:
        return super().obstacle() or ("its mean is zero" if _has_zero_mean(self._targets) else None)

    def loss(self, simulated: Reals) -> float:
        with np.errstate(all="ignore"):
            centred, spread, variability, bias = self._moments(simulated)
            correlation = centred @ self._direction / spread if spread else 0.0
            return math.hypot(correlation - 1, variability, bias)

    def residuals(self, simulated: Reals) -> Reals:
        """Their norm is the loss. The first ones stand for 1 - r, which is half the square of a distance."""
        residuals = np.empty(self.n_residuals)
        with np.errstate(all="ignore"):
            centred, spread, residuals[-2], residuals[-1] = self._moments(simulated)
            if spread:
                gap = centred / spread - self._direction
                residuals[:-2] = gap * (math.sqrt(gap @ gap) / 2)
            else:
                residuals[:-2] = -self._direction
        return residuals

    def _moments(self, simulated: Reals) -> tuple[Reals, float, float, float]:
        """The centred series, its norm, and the errors of variability and of bias."""
        mean = simulated.sum() / len(simulated)
        centred = simulated - mean
        spread = math.sqrt(centred @ centred)
        return centred, spread, spread / self._spread - 1, mean / self._mean - 1


_BUILT_IN: dict[str, type[_BuiltIn]] = {
    kind.name: kind for kind in (NashSutcliffe, KlingGupta, RootMeanSquare)
}


def read_criterion(criterion: Any, targets: Reals) -> Criterion:
    if callable(criterion):
        if not accepts(criterion, 2):
            raise TypeError("a function given as criterion must take (simulated, observed)")
        return Custom(criterion, targets)
    if not isinstance(criterion, str) or criterion.lower() not in _BUILT_IN:
        raise (ValueError if isinstance(criterion, str) else TypeError)(
            f"criterion must be {', '.join(map(repr, _BUILT_IN))} or a function of "
            f"(simulated, observed), not {reprlib.repr(criterion)}"
        )
    chosen = _BUILT_IN[criterion.lower()](targets)
    if obstacle := chosen.obstacle():
        raise ValueError(f"observed has no {chosen.name.upper()}: {obstacle}")
    return chosen


def scores(simulated: Reals, targets: Reals) -> dict[str, float]:
    """Every built-in criterion, and the relative bias of the mean. What is undefined is NaN."""
    found = {}
    for name, kind in _BUILT_IN.items():
        criterion = kind(targets)
        found[name] = (
            math.nan if criterion.obstacle() else criterion.value(criterion.loss(simulated))
        )
    with np.errstate(all="ignore"):
        bias = math.nan if _has_zero_mean(targets) else simulated.mean() / targets.mean() - 1
    return {**found, "bias": float(bias)}


def _has_zero_mean(values: Reals) -> bool:
    with np.errstate(all="ignore"):
        return bool(abs(values.mean()) <= _ROUNDING * np.abs(values).mean())
