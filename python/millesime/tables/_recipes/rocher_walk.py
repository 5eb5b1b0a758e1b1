"""Rocher's reduced gradient one routine at a time, so that a recipe can bring its own rules."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from millesime import rocher
from millesime.tables._recipes import numbered
from millesime.tables._recipes.rocher_arithmetic import Root, solve_with_root
from millesime.tables._recipes.rocher_problems import Array, Problem
from millesime.tables._table import Table

#: The settings that every run of Rocher's keeps in COMMON.
COMMON = ("pasin", "epscon", "eps", "iterma")


class Iterate(NamedTuple):
    """A point of a run, and the kind of move that reached it."""

    x: Array
    f: float
    kind: str

    def cells(self) -> dict[str, Any]:
        """Return its values by column."""
        return {**numbered("x", self.x), "F": self.f, "star": "*" if self.kind == "accel" else ""}


class Walk:
    """A run in progress from `x`. A step is `search` or `move`, and then `record`.

    `root` replaces the square root in the linear systems of GREDUI and CALXET.
    """

    def __init__(self, problem: Problem, table: Table, x: Array, root: Root | None = None) -> None:
        self.root = root
        self.common = rocher.Common(*problem, x=x, **table.keywords("ivl", *COMMON))
        self.free = np.flatnonzero(self.common.ivl == 0)
        self.iterates = [self._best("start")]
        self._steps: list[float] = []

    @property
    def x(self) -> Array:
        """The last recorded point."""
        return self.iterates[-1].x

    @property
    def ends_cycle(self) -> bool:
        """Whether the steps so far make whole cycles of the acceleration."""
        return len(self._steps) % (len(self.free) + 1) == 0

    def direction(self) -> Array:
        """Return the reduced gradient at the last point, by GREDUI."""
        self.common.x = self.x
        self.common.c = self.common.gradf(self.x)
        require(rocher.gredui(self.common), "GREDUI")
        if self.root is not None:
            gradient, jacobian = self.common.gradf(self.x), self.common.depco(self.x)
            basic = self.common.ivl == 1
            multipliers = solve_with_root(jacobian[:, basic].T, gradient[basic], self.root)
            self.common.d[: len(self.free)] = (gradient - multipliers @ jacobian)[self.free]
        return np.array(self.common.d[: len(self.free)], dtype=np.float64)

    def search(self, *, parabola: bool = True) -> float:
        """Go where XREDUI leads from the last point, and return the length of its step."""
        self.direction()
        require(rocher.xredui(self.common, parabola=parabola), "XREDUI")
        return self.common.te

    def move(self, step: float) -> float:
        """Go a given length from the last point, and return that length.

        Newton's method starts from where `search` or `move` last led.
        """
        x = np.array(self.common.xmax, dtype=np.float64)
        x[self.free] = self.x[self.free] + step * self.direction()
        feasible, inew = rocher.calva(self.common, x)
        require(inew, "CALVA")
        self.common.xmax, self.common.fmax = feasible, self.common.f(feasible)
        return step

    def record(self, step: float) -> None:
        """End a step. As in the listed main program, its length is the next one's first trial."""
        if step:
            self.common.pasin = step
        self._steps.append(step)
        self.iterates.append(self._best("step"))

    def accelerate(self, *, updates_fmax: bool = True) -> None:
        """Extrapolate the last cycle by CALXET, and go there if XETM accepts the point."""
        cycle = len(self.free) + 1
        steps = self._steps[-cycle:]
        points = np.array([iterate.x for iterate in self.iterates[-cycle - 1 :]])
        xet, inew = rocher.calxet(self.common, steps, points)
        if self.root is not None and not inew:
            xet[self.free] = _extrapolate(steps, points[:, self.free], self.root)
        fmax = self.common.fmax
        if inew or rocher.xetm(self.common, xet):
            return
        if not updates_fmax:
            self.common.fmax = fmax
        self.iterates.append(self._best("accel"))

    def _best(self, kind: str) -> Iterate:
        return Iterate(np.array(self.common.xmax, dtype=np.float64), self.common.fmax, kind)


def require(inew: int, routine: str) -> None:
    """Raise an error if a routine has met an incident."""
    if inew:
        raise RuntimeError(f"{routine} reported an incident")


def _extrapolate(steps: Sequence[float], points: Array, root: Root) -> Array:
    """Weight the points by the combination of their moves that vanishes."""
    moves = np.diff(points, axis=0).T
    weights = np.append(solve_with_root(moves[:, :-1], -moves[:, -1], root), 1) * steps
    return np.asarray(weights @ points[:-1] / weights.sum())
