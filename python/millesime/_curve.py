"""The least cost of every total, the three ways of computing it, and the short cut to one total."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from millesime import _bridge, _checks, _figures
from millesime._checks import DOUBLE
from millesime._sectors import Doubles, Sectors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PIECES = 1_000_000
_STAGES_ALLOWED = 20  # as in bellman_karush.f90


@dataclass(eq=False)
class CostCurve:
    """The best cost as a function of the total. `cost_curve` and `bellman_karush` return one.

    Attributes
    ----------
    x, y : ndarray
        The breakpoints, between which the curve is linear. They are read-only.
    """

    x: Doubles
    y: Doubles
    _sectors: Sectors = field(repr=False)
    _at_most: bool = field(default=False, repr=False)
    # Where each stage's rules end, and the rules; None if the sectors are convex.
    _policy: tuple[NDArray[np.intc], Doubles] | None = field(default=None, repr=False)
    _step: float = field(default=0.0, repr=False)

    def __post_init__(self) -> None:
        self.x.flags.writeable = self.y.flags.writeable = False

    @overload
    def __call__(self, total: float) -> float: ...
    @overload
    def __call__(self, total: ArrayLike) -> Any: ...
    def __call__(self, total: ArrayLike) -> Any:
        """The best cost of a total, or of each of an array. One out of range raises `Infeasible`."""
        costs = np.interp(self._admitted(_checks.doubles("total", total)), self.x, self.y)
        return costs if np.ndim(costs) else float(costs)

    def allocate(self, total: float) -> Doubles:
        """The amount of each sector in a best allocation of `total`."""
        amount = float(self._admitted(np.array(_checks.number("total", total))))
        if self._policy is None:
            return best_allocation(self._sectors, amount, self._at_most, MAX_PIECES)[0]
        stages, rules = self._policy
        share_out = _bridge.routine("share_out", DOUBLE)
        amounts: Doubles = share_out(len(stages) - 1, stages, rules, self._sectors.drift, amount)
        return amounts[: self._sectors.count]

    def plot(self) -> Figure:
        """Draw the curve on a new matplotlib figure. It needs the ``plot`` extra."""
        figure = _figures.new_figure(figsize=(7, 4.5))
        axes = figure.subplots()
        axes.plot(self.x, self.y, marker="." if len(self.x) <= 100 else None)
        axes.set_xlabel("total, at most" if self._at_most else "total")
        axes.set_ylabel("least cost" if self._sectors.sign > 0 else "greatest gain")
        axes.grid(alpha=0.3)
        return figure

    def _admitted(self, total: Doubles) -> Doubles:
        if not self._step:
            # Beside a steep ramp, a total that misses a corner by rounding would pay part of its charge.
            total = self._sectors.within_range(total, self._at_most)
            after = self.x.searchsorted(total).clip(max=len(self.x) - 1)
            left, right = self.x[(after - 1).clip(min=0)], self.x[after]
            corner = np.where(total - left < right - total, left, right)
            return np.where(abs(total - corner) <= self._sectors.drift, corner, total)
        total = self._sectors.within_range(total, False, float(self.x[-1]))
        nearest: Doubles = self.x[np.rint((total - self.x[0]) / self._step).astype(int)]
        if (abs(total - nearest) > self._sectors.rounding + 1e-9 * self._step).any():
            raise ValueError(
                f"total must be {self.x[0]:g} and a whole number of steps of {self._step:g}"
            )
        return nearest


def exact_curve(sectors: Sectors, at_most: bool, max_pieces: int) -> CostCurve:
    most = _limit(max_pieces)
    sectors.require_resolved()
    extended = sectors.with_slack() if at_most and sectors.most > sectors.least else sectors
    policy = None
    if sectors.convex:
        _, (x, y) = _bridge.run("convex_curve", DOUBLE, (), *extended.arguments)
        refused = sectors.count if len(x) - 1 > most else 0
    else:
        (stages, refused), tables = _bridge.run(
            "recursion", DOUBLE, (), *extended.arguments, 0.0, most
        )
        if not refused:
            x, y, policy = tables[0], tables[1], (stages, tables[2].ravel())
    if refused:
        raise _too_many_pieces(sectors, refused, most)
    x, y = x.ravel(), sectors.sign * y.ravel() + 0.0
    if extended is not sectors:
        inside = x < sectors.most - max(sectors.rounding, sectors.drift)
        x, y = (
            np.append(x[inside], sectors.most),
            np.append(y[inside], np.interp(sectors.most, x, y)),
        )
    return CostCurve(x, y, sectors, at_most, policy)


def grid_curve(sectors: Sectors, step: float, max_pieces: int) -> CostCurve:
    most = _limit(max_pieces)
    step = _checks.positive("step", step, DOUBLE)
    steps = (sectors.most - sectors.least + 4 * sectors.rounding) / step
    if steps > most + 0.5 or steps * sectors.count / 2 > _STAGES_ALLOWED * most:
        raise ValueError(
            f"step is {step:g}, so the grid has {steps:.3g} steps for {sectors.count} sectors: "
            f"take a longer one, or raise max_pieces from {most}"
        )
    (stages, _), (x, y, rules) = _bridge.run(
        "recursion", DOUBLE, (), *sectors.arguments, step, most
    )
    return CostCurve(x.ravel(), y.ravel(), sectors, False, (stages, rules.ravel()), step)


def best_allocation(
    sectors: Sectors, total: object, at_most: bool, max_pieces: int
) -> tuple[Doubles, float]:
    """The amounts of one total, and their cost in the caller's sign."""
    most, total = _limit(max_pieces), sectors.target(total, at_most)
    (amounts, cost, slope, gap), _ = _bridge.run(
        "hulls", DOUBLE, (), *sectors.arguments, sectors.beyond_top(total), at_most
    )
    if gap and not sectors.convex:
        sectors.require_resolved()
        extended = sectors.with_slack() if at_most else sectors
        (amounts, cost, refused), _ = _bridge.run(
            "one_total", DOUBLE, (), *extended.arguments, total, slope, gap, sectors.drift, most
        )
        if refused:
            raise _too_many_pieces(sectors, refused, most)
    return amounts[: sectors.count], sectors.sign * cost + 0.0


def _limit(max_pieces: int) -> int:
    return _checks.integer("max_pieces", max_pieces, 1, 2**25)


def _too_many_pieces(sectors: Sectors, stage: int, most: int) -> ValueError:
    return ValueError(
        f"at {sectors.label(min(stage, sectors.count) - 1)} the cost curve has more than max_pieces = "
        f"{most} pieces, or its stages together {_STAGES_ALLOWED} times that: raise max_pieces"
    )
