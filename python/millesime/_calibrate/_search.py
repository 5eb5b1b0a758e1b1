"""The search: a sample of the whole box, then basin hopping (Wales and Doye 1997) from the best point.

A hop draws some parameters anew and keeps the others, as in dynamically dimensioned search (Tolson and
Shoemaker 2007), and a short local run follows it. A runoff model's optima differ in which of its stores does
what, so such a hop reaches a narrow basin far sooner than a new start does.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from millesime._calibrate._descent import Coarse, Descent
from millesime._calibrate._ledger import Ledger
from millesime._checks import Reals
from millesime._optimize._sampling import latin_hypercube
from millesime._run import Status

_LEAST_SAMPLE, _SAMPLE_PER_PARAMETER = 20, 10
_SAMPLE_SHARE = 0.15  # the most of a budget that the sample takes
_WIDTH = 4  # runs at once. It is fixed, so that the result does not depend on the workers.

# Counts of evaluations, in stencils of n + 1: what a run needs to be of use, what it may take, and how long it
# may gain nothing.
_USEFUL_RUN, _LONGEST_RUN, _IDLE_RUN = 10, 60, 4
_LONGEST_FINISH, _IDLE_FINISH = 200, 20
_RUN_GAIN, _FINISH_GAIN = 0.1, 1e-3  # the shares of the tolerance that count as a gain
_INTERVALS = 2e-4, 1e-2  # of differences, drawn for each run

_REDRAWN = 0.1, 0.7  # the share of the parameters that a hop draws anew
_NUDGES = 0.03, 0.3  # the deviation of a hop that moves them all a little
_ASIDE = 1e-3  # a run starts so far from a sampled point, whose series was not kept
_BESIDE = 1e-13  # the best point is checked so far from itself, so that no point is evaluated twice
_REPEATABLE = 1e-6  # the relative change in the loss that may then be rounding, in single precision

# The search ends after so many runs without a gain: the first, and the second for each parameter in the measure
# that runs fail to come back to the best value.
_LEAST_PATIENCE, _PATIENCE_PER_PARAMETER = 4, 6
_FAILED_START = 0.05  # counts for this much of a run: it has told little, and cost as little

# A bare loss has no natural unit. It is the fall from the sample's lower quartile to the best, but at most so
# many times the best, as long as that leaves this share of it.
_LARGEST_UNIT, _LEAST_UNIT = 10, 1e-3
_TINY = float(np.finfo(float).tiny)


class Ending(NamedTuple):
    status: Status
    message: str
    drift: float = 0.0  # how far the best loss was from repeating itself, if beyond the tolerance


def search(ledger: Ledger, random: np.random.Generator, guess: Reals | None, tol: float) -> Ending:
    return _Search(ledger, random, tol).carry_out(guess)


class _Search:
    def __init__(self, ledger: Ledger, random: np.random.Generator, tol: float) -> None:
        self._ledger, self._random, self._tol = ledger, random, tol
        self._stencil = ledger.n + 1
        self._quartile = 0.0
        self._ends: list[float] = []  # the loss at the end of each run

    def carry_out(self, guess: Reals | None) -> Ending:
        ledger, starts = self._ledger, self._sample(guess)
        while True:
            is_exhausted = self._hop(starts)
            before = ledger.best_loss
            self._finish()
            if not is_exhausted or ledger.best_loss >= before - self._tolerance:
                break
            starts = self._hops()
        drift = self._drift()
        if not is_exhausted:
            message = "The budget ran out while more search might still pay"
            return Ending(Status.EVALUATION_LIMIT, message, drift)
        agreed = sum(end <= before + self._tolerance for end in self._ends)
        message = (
            f"More search is unlikely to pay: {agreed} of {len(self._ends)} local runs "
            f"ended within {self._tolerance:.2g} of the best"
        )
        return Ending(Status.CONVERGED, message, drift)

    @property
    def _tolerance(self) -> float:
        unit, best = self._ledger.unit, self._ledger.best_loss
        if unit is None:
            fall = self._quartile - best
            unit = max(min(fall, _LARGEST_UNIT * abs(best)), _LEAST_UNIT * fall)
        return self._tol * unit

    def _sample(self, guess: Reals | None) -> list[Reals]:
        """Evaluate a Latin hypercube, and give the first starts: its best points, and the guess."""
        ledger = self._ledger
        count = _LEAST_SAMPLE + _SAMPLE_PER_PARAMETER * ledger.n
        count = min(count, max(int(_SAMPLE_SHARE * ledger.remaining), self._stencil))
        points = latin_hypercube(self._random, min(count, ledger.remaining), ledger.n)
        if guess is not None:
            points[0] = guess
        losses = ledger.sample("sample", points)
        order = [int(i) for i in np.argsort(losses, kind="stable") if losses[i] < np.inf]
        self._quartile = float(losses[order[len(order) // 4]])
        if guess is not None and 0 in order[2:]:
            order.remove(0)
            order.insert(1, 0)
        others = [self._nudged(points[i], _ASIDE) for i in order[1:_WIDTH]]
        return [ledger.best_point, *others]

    def _hop(self, starts: list[Reals]) -> bool:
        """Run from `starts`, then from hops. True if they stopped paying before the budget ran out."""
        ledger, mark, idle = self._ledger, np.inf, 0.0
        useful = _USEFUL_RUN * self._stencil
        while (spare := ledger.remaining - useful) >= useful:  # the finish keeps its share
            starts = starts[: spare // useful]
            cap = min(_LONGEST_RUN * self._stencil, spare // len(starts))
            ends = ledger.runs("hop", [self._run(start, cap) for start in starts])
            self._ends += [end.loss for end in ends if end.loss < np.inf]
            idle += sum(1 if end.loss < np.inf else _FAILED_START for end in ends)
            if ledger.best_loss < mark - self._tolerance:
                mark, idle = ledger.best_loss, 0.0
            missed = np.mean(np.array(self._ends) > ledger.best_loss + self._tolerance)
            if idle >= _LEAST_PATIENCE + _PATIENCE_PER_PARAMETER * ledger.n * missed:
                return True
            starts = self._hops()
        return False

    def _run(self, start: Reals, cap: int) -> Descent:
        ledger, gain = self._ledger, _RUN_GAIN * self._tolerance
        coarse = Coarse(self._log_uniform(*_INTERVALS), gain / max(ledger.best_loss, gain, _TINY))
        return Descent(start, ledger.n_residuals > 0, cap, gain, _IDLE_RUN * self._stencil, coarse)

    def _finish(self) -> None:
        ledger = self._ledger
        cap = min(
            _LONGEST_FINISH * self._stencil, ledger.remaining - 1
        )  # one is left for the check
        if cap > 0:
            gain, patience = _FINISH_GAIN * self._tolerance, _IDLE_FINISH * self._stencil
            run = Descent(ledger.best_point, ledger.n_residuals > 0, cap, gain, patience)
            ledger.runs("finish", [run])

    def _drift(self) -> float:
        """Evaluate the best point again, to see that it was no fluke."""
        ledger = self._ledger
        if not ledger.remaining:
            return 0.0
        point, loss, tolerance = ledger.best_point, ledger.best_loss, self._tolerance
        inside = (point > 0) & (point < 1)
        (again,) = ledger.sample("check", [point + inside * _BESIDE * (1 - 2 * point)])
        drift = abs(float(again) - loss)
        return drift if drift > max(tolerance, _REPEATABLE * abs(loss)) else 0.0

    def _hops(self) -> list[Reals]:
        best, n, random = self._ledger.best_point, self._ledger.n, self._random
        starts = []
        for _ in range(_WIDTH - 1):
            redrawn = random.random(n) < random.uniform(*_REDRAWN)
            redrawn[random.integers(n)] = True
            # The arcsine law favours the ends of a range, where a store is switched off or takes over.
            starts.append(np.where(redrawn, np.sin(np.pi / 2 * random.random(n)) ** 2, best))
        return [*starts, self._nudged(best, self._log_uniform(*_NUDGES))]

    def _nudged(self, point: Reals, deviation: float) -> Reals:
        """A normal step, reflected at the faces."""
        moved = point + deviation * self._random.standard_normal(len(point))
        reflected: Reals = 1 - np.abs(1 - np.abs(moved) % 2)
        return reflected

    def _log_uniform(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self._random.random())
