"""A control problem as collocation takes it, and the calls of its Fortran."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from millesime import _bridge
from millesime._checks import DOUBLE
from millesime.control._collocation_hooks import Group, Part
from millesime.control._path import Path
from millesime.control._solve_forms import Array

_INTERVAL = 1e-4  # of differences, in scales: the fourth root of the rounding error
_ROUNDING = 1e-14
_NOISE_STEPS = 1e-6 * np.array([0, 1, 2.141, 2.897, 4.173])  # uneven, as rounding can be regular
_DEVIATIONS = 3
_LEAST_SHARE = 1e-2  # of its scale: how far one measure may lower a variable's


class Effort(NamedTuple):
    """The settings of bind_collocation.f90."""

    mu: float
    regularisation: float
    accuracy: float
    feasibility: float


class Outcome(NamedTuple):
    """Its results. The totals are the cost, the constrained integrals, and the terminal constraints."""

    totals: Array
    status: int
    nit: int
    nfev: int
    violation: float
    decrement: float


@dataclass
class Process:
    """A point Z holds the states, the controls and the constants, of which a free last time is the last."""

    parts: list[Part]
    x0: Array
    r: int
    integrals: int  # with the running cost
    t_span: tuple[float, float]
    free_time: bool
    lower: Array  # of Z
    upper: Array
    scale: Array
    limits: Array  # a row for each total after the cost
    marks: Array  # the times that have a cost
    noise: float = _ROUNDING  # of the functions, relative

    def __post_init__(self) -> None:
        self.n = len(self.x0)
        constants = len(self.lower) - self.n - self.r
        self._sizes = np.array([self.n, self.r, constants, self.integrals, self.free_time], np.intc)
        self._layout = np.array([part[1:] for part in self.parts], np.intc).ravel()
        self._hooks = tuple(part.hook for part in self.parts)
        self._rows = {g: sum(p.rows for p in self.parts if p.group == g) for g in Group}
        self.paths = slice(self.n + self.integrals, self._rows[Group.ALONG])
        self._rows[Group.ALONG] += int(np.isfinite([self.lower, self.upper])[:, : self.n].sum())

    def last_time(self, path: Path) -> float:
        return float(path.constants[-1]) if self.free_time else self.t_span[1]

    def values(self, tau: Array, z: Array, group: Group = Group.ALONG) -> Array:
        """A row for each point. The rates are for a span of 1, and the states' bounds come last."""
        return self._sample(group, False, tau, z)[0]

    def follow(self, path: Path) -> tuple[Array, int]:
        """Roughly, the states that the path's control gives at its points, and how many it reaches."""
        z = path.points()
        return z[:, : self.n], self._sample(Group.ALONG, True, path.tau, z)[1]

    def rescale(self, path: Path) -> None:
        """Take the scales from a path. Only a state's may shrink, as a control may be zero by chance."""
        sizes = path.sizes()
        floor = self.scale * np.where(np.arange(len(sizes)) < self.n, _LEAST_SHARE, 1)
        self.scale = np.where(sizes > _ROUNDING * self.scale, np.maximum(sizes, floor), self.scale)

    def measure_noise(self, path: Path) -> None:
        """From third differences at its points, such as single precision leaves."""
        z, steps = path.points(), _NOISE_STEPS
        way = np.where(z + self.scale < self.upper, 1, -1) * self.scale
        way *= self.upper - self.lower > self.scale * steps[-1]
        near = np.clip(z + steps[:, None, None] * way, self.lower, self.upper)
        values = self.values(np.tile(path.tau, len(steps)), near.reshape(-1, z.shape[1]))
        values = values.reshape(len(steps), len(z), -1)[:, :, : self.paths.stop]
        trend = np.linalg.qr(np.vander(steps / steps[-1], 3))[0]
        with np.errstate(all="ignore"):
            rest = values - np.tensordot(trend @ trend.T, values, 1)
            sizes = np.abs(values).max(axis=(0, 1))
            sizes[: self.n] = np.maximum(sizes[: self.n], self.scale[: self.n])
            shares = np.median(np.linalg.norm(rest, axis=0), axis=0) / sizes
        self.noise = max(_ROUNDING, _DEVIATIONS * np.max(shares, where=shares < 1, initial=0))

    def solve(self, path: Path, effort: Effort, maxiter: int) -> tuple[Path, Effort, Outcome]:
        """A better path on the same mesh, and the effort with which to go on from it."""
        found, settings, _, outcome = self._collocate(path, effort, maxiter)
        return found, Effort._make(settings[:-1].tolist()), outcome

    def errors(self, path: Path) -> tuple[Array, Outcome]:
        """The moves of the path's states that would solve its dynamics within each segment."""
        return self._collocate(path, Effort(_ROUNDING, 0, 0, 0), 0)[2:]

    def _collocate(
        self, path: Path, effort: Effort, maxiter: int
    ) -> tuple[Path, Array, Array, Outcome]:
        x, defects, totals = path.x.flatten(), path.defect_duals(), path.duals.copy()
        y, move = np.append(path.u, path.constants), np.full(x.size, np.nan)
        tau = (self.marks - self.t_span[0]) / (self.t_span[1] - self.t_span[0])
        marks = 3 * (1 + np.searchsorted(path.nodes[1:-1] / 2 + path.nodes[2:] / 2, tau))
        counts = len(self.parts), len(marks), len(y), len(totals), path.held
        # f2py refuses an empty array.
        spare, settings = np.append(totals, 0.0), np.array([*effort, self.noise])
        values, _ = _bridge.run(
            "collocate", DOUBLE, self._hooks, self._sizes, counts, *self._description(),
            len(path.segments), path.nodes, path.segments + 1, [*marks, 0],
            np.concatenate([self.limits.T.ravel(), self.marks, [0]]),
            maxiter, 1 + len(totals), settings, x, y, defects, spare, move,
        )  # fmt: skip
        found = replace(
            path,
            x=x.reshape(path.x.shape),
            u=y[: path.u.size].reshape(path.u.shape),
            constants=y[path.u.size :],
            duals=spare[:-1],
            costate=path.costate_of(defects),
        )
        return found, settings, move.reshape(path.x.shape), Outcome._make(values)

    def _sample(self, group: Group, following: bool, tau: Array, z: Array) -> tuple[Array, int]:
        (values, reached), _ = _bridge.run(
            "sample_process", DOUBLE, self._hooks, self._sizes, len(self.parts), *self._description(),
            group, following, len(tau), tau, self._rows[group], z.reshape(-1),
        )  # fmt: skip
        return values.T, reached

    def _description(self) -> tuple[Any, ...]:
        # The bounds of a fixed control or constant are parted by a hair, for the barrier to stand in.
        is_fixed = (self.lower == self.upper) & (np.arange(len(self.lower)) >= self.n)
        upper = self.upper + is_fixed * self.scale * _INTERVAL**2
        box = np.concatenate([self.lower, upper, self.scale])
        return self._layout, self.x0, box, (*self.t_span, max(_INTERVAL, self.noise**0.25))
