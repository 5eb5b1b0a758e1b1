"""The first mesh of collocation, its first paths and its first scales."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from millesime import _checks
from millesime._checks import DOUBLE
from millesime.control._path import Path, points_of
from millesime.control._process import Process
from millesime.control._refinement import divided
from millesime.control._solve_forms import Array

_FIRST_STEPS = 12
_SAME_TIME = 1e-10  # of the span
_EXPONENTIAL = (
    100  # the growth of a state from one half of the span to the next that shows instability
)
_PROBE = 1e-6  # the move by which a constant that starts at zero is given its scale


def first_nodes(marks: Array, knots: Array | None, earlier: Array | None) -> Array:
    """The knots and the marks, with the nodes of an `earlier` mesh, or else with steps of equal length."""
    fixed = _merged(
        np.array([0.0, 1.0]) if knots is None else knots, np.maximum(marks, 2 * _SAME_TIME)
    )
    if earlier is not None:
        return _merged(fixed, earlier)
    pieces = np.maximum(np.round(np.diff(fixed) * _FIRST_STEPS), 1).astype(np.intp)
    return divided(fixed, pieces, np.zeros(len(pieces), bool))


def _merged(nodes: Array, more: Array) -> Array:
    more = np.unique(more)
    after = np.searchsorted(nodes, more).clip(1, len(nodes) - 1)
    gaps = np.minimum(more - nodes[after - 1], nodes[after] - more)
    return np.union1d(nodes, more[np.minimum(gaps, np.diff(more, prepend=0)) > _SAME_TIME])


def require_feasible_start(process: Process, path: Path, tolerance: float) -> None:
    """Refuse a path constraint that is broken at the first time, whatever the control and the constants."""
    if process.paths.start == process.paths.stop:
        return
    z = np.concatenate([path.x0, path.u[1 if path.held else 0], path.constants])
    moves = np.diag(process.scale)[process.n :]
    near = np.clip(z + np.vstack([0 * z, moves, -moves]), process.lower, process.upper)
    values = process.values(np.zeros(len(near)), near)[:, process.paths]
    for i in np.flatnonzero((values[0] < -tolerance) & (values == values[0]).all(axis=0)):
        raise ValueError(
            f"x0 breaks path_constraints: its value {i} is {values[0, i]:g} at the first time, "
            "and no control changes that"
        )


def starts(process: Process, path: Path, x_guess: Any) -> list[Path]:
    """`path`, whose state stays at the start, or is as guessed; and its control's own, if that is tame."""
    n = process.n
    if x_guess is not None:
        path = replace(path, x=_read_x_guess(process, path, x_guess))
    process.scale = _first_scales(process, path)
    x, reached = process.follow(path)
    sizes = np.abs(np.vstack([path.x0, x]))
    early = sizes[: 1 + np.searchsorted(path.tau, 0.5, "right")].max(axis=0)
    is_wild = sizes.max(axis=0) > _EXPONENTIAL * np.maximum(early, process.scale[:n])
    paths = [path]
    if reached == len(x) and not (is_wild & (early > 0)).any():
        paths.insert(0, replace(path, x=x.copy()))
        sizes = (
            paths[0].sizes()[:n] if x_guess is None else np.maximum(*(p.sizes()[:n] for p in paths))
        )
        process.scale[:n] = np.where(sizes > 0, sizes, process.scale[:n])
    process.measure_noise(paths[0])
    return paths


def shifted(process: Process, path: Path, earlier: Any) -> Path:
    """`path`, with the values that an `earlier` result had at the same times, or else at its ends."""
    first, last = process.t_span[0], process.last_time(path)

    def then(tau: Array) -> Array:
        return np.clip(first + tau * (last - first), *earlier.t_span)

    times, controls = then(path.tau), slice(process.n, process.n + process.r)
    # A held control is sampled in the middle of each interval, after its idle first knot.
    knots = np.append(0, path.knots[:-1] / 2 + path.knots[1:] / 2) if path.held else path.knots
    u = np.clip(earlier.u(then(knots)).T, process.lower[controls], process.upper[controls])
    path = replace(path, x=earlier.x(times).T, u=u)
    if earlier.get("costate") is not None and len(earlier.multipliers) == len(path.duals):
        duals = -np.roll(earlier.multipliers, process.integrals - 1)
        path = replace(path, costate=earlier.costate(times).T, duals=duals)
    process.scale = _first_scales(process, path)
    process.measure_noise(path)
    return path


def _first_scales(process: Process, path: Path) -> Array:
    z, n = path.points(), process.n
    sizes, room = path.sizes(), process.upper - process.lower
    usual = np.where(room > 0, np.minimum(room, 1), 1)
    scale: Array = np.where(sizes > 0, sizes, usual)
    controls = slice(n, n + process.r)
    scale[controls] = np.maximum(scale[controls], usual[controls])
    # A constant's scale is what changes some state by its own scale.
    idle = n + process.r + np.flatnonzero(path.constants == 0)
    process.scale = scale
    for j in idle:
        moved = z.copy()
        moved[:, j] = _PROBE * scale[j] * (1 if process.upper[j] > 0 else -1)
        change = process.values(path.tau, moved) - process.values(path.tau, z)
        effects = np.abs(change[:, :n] / scale[:n]).max(axis=0) / _PROBE
        effect = effects.max(initial=0, where=sizes[:n] > 0) or effects.max()
        if 0 < effect < np.inf:
            scale[j] = min(scale[j] / effect, room[j] or np.inf)
    # A constant that has no effect yet may be like the others.
    unmeasured = idle[scale[idle] == usual[idle]]
    if 0 < len(unmeasured) < len(idle):
        scale[unmeasured] = np.median(scale[np.setdiff1d(idle, unmeasured)])
    return scale


def _read_x_guess(process: Process, path: Path, x_guess: Any) -> Array:
    n, (first, _) = process.n, process.t_span
    times = first + points_of(path.nodes) * (process.last_time(path) - first)
    if callable(x_guess):
        rows = [_checks.vector(f"x_guess({t:g})", x_guess(t), DOUBLE, n) for t in times.tolist()]
    else:
        rows = [_checks.vector("x_guess", x_guess, DOUBLE, n, " like x0")] * len(times)
    x = np.array(rows)
    slack = _SAME_TIME * np.abs(x)
    outside = (x + slack < process.lower[:n]) | (x - slack > process.upper[:n])
    if outside.any():
        k, j = np.argwhere(outside)[0]
        raise ValueError(
            f"x_guess has {x[k, j]:g} for x[{j}] at t = {times[k]:g}, outside x_bounds"
        )
    return x
