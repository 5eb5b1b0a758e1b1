"""Finds where a mesh is too coarse: for the dynamics, for the path's constraints, or for the control."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from millesime.control._path import WEIGHTS, Path
from millesime.control._process import Process
from millesime.control._solve_forms import Array

_END_ORDER, _INNER_ORDER, _BREACH_ORDER = 6, 4, 2  # of the errors in the length of a step
_MOST_PIECES = 4  # into which a step is cut at once
_AIM = 0.3  # of the tolerance, for a step that is cut
_ROUGHEST = 0.4  # the share of the control's intervals that is halved in a round
_LAYER, _LAYER_SHARE = 1e-2, 1 / 32  # an error this large may be a thin layer at an end of its step
_NOISE = 10  # no tolerance is below so many times the noise


class Tolerances(NamedTuple):
    cost: float
    steps: float  # on the relative error that each adds
    inner: float  # on that of the states within it
    breach: float  # of a path constraint, relative if that is below 1


class Faults(NamedTuple):
    pieces: NDArray[np.intp]  # into which each step must be cut
    layers: NDArray[np.bool_]
    error: float  # the largest of a step, relative
    breach: float  # the largest of a path constraint or a bound, in its own units

    @property
    def are_none(self) -> bool:
        return bool(self.pieces.max() == 1)


def examine(process: Process, path: Path, tolerances: Tolerances) -> Faults:
    """Take each step again in two halves, by one Newton iteration, and look at the constraints there."""
    steps, n = len(path.nodes) - 1, process.n
    halves = np.append(np.column_stack([path.nodes[:-1], _middles(path.nodes)]), 1.0)
    finer = path.on(halves, path.nodes)
    move, _ = process.errors(finer)
    errors = np.nan_to_num(np.abs(move / process.scale[:n]), nan=1).max(axis=1).reshape(steps, 6)

    z = replace(finer, x=finer.x + np.nan_to_num(move)).points()
    start = np.concatenate([path.x0, path.u_at(np.zeros(1))[0], path.constants])
    both = np.vstack([start, z, path.points()])
    values = process.values(np.concatenate([[0], finer.tau, path.tau]), both)
    fine, coarse = values[1 : 1 + len(z)], values[1 + len(z) :]
    sums = [
        (_weights(of)[:, None] * rows[:, n : process.paths.start]).reshape(
            steps, -1, process.integrals
        )
        for of, rows in ((finer, fine), (path, coarse))
    ]
    with np.errstate(all="ignore"):
        gaps = np.abs(sums[0].sum(axis=1) - sums[1].sum(axis=1)) / np.abs(sums[1]).sum(axis=(0, 1))
    ends = np.maximum(
        errors[:, -1],
        np.nan_to_num(gaps, posinf=1).max(axis=1) * (tolerances.steps / tolerances.inner) ** 0.5,
    )

    limits = np.nan_to_num(values[: 1 + len(z), process.paths.start :], nan=-1)
    sizes = np.abs(limits).max(axis=0, initial=0)
    allowed = np.maximum(tolerances.breach * np.minimum(sizes, 1), _NOISE * process.noise * sizes)
    breaches = (-limits / np.maximum(allowed, np.finfo(float).tiny)).max(axis=1, initial=0)
    breaches[1] = max(breaches[:2])

    floor = _NOISE * process.noise
    excesses = [
        (ends / max(tolerances.steps, floor), _END_ORDER),
        (errors.max(axis=1) / max(tolerances.inner, floor), _INNER_ORDER),
        (breaches[1:].reshape(steps, 6).max(axis=1), _BREACH_ORDER),
    ]
    needed = np.max([(e > 1) * (e / _AIM) ** (1 / order) for e, order in excesses], axis=0)
    pieces = np.ceil(needed.clip(1, _MOST_PIECES)).astype(np.intp)
    return Faults(pieces, errors.max(axis=1) > _LAYER, ends.max(), max(0, -limits.min(initial=0)))


def roughest(path: Path) -> NDArray[np.bool_]:
    """The steps over which a line is furthest from the control, as its bends at their ends tell."""
    lengths, sizes = np.diff(path.knots), np.ptp(path.u, axis=0)
    slopes = np.diff(path.u, axis=0) / lengths[:, None] / np.where(sizes > 0, sizes, 1)
    bends = np.abs(np.diff(slopes, axis=0)).max(axis=1, initial=0)
    squares = (np.maximum(np.append(0, bends), np.append(bends, 0)) * lengths) ** 2 * lengths
    is_rough: NDArray[np.bool_] = squares >= np.quantile(squares, 1 - _ROUGHEST)
    return is_rough[path.segments]


def divided(nodes: Array, pieces: NDArray[np.intp], layers: NDArray[np.bool_]) -> Array:
    """The nodes, with each step cut into equal pieces, and further cuts near the ends of `layers`."""
    step = np.repeat(np.arange(len(pieces)), pieces)
    place = np.arange(len(step)) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    lengths = np.diff(nodes)
    cuts = nodes[step] + lengths[step] * place / pieces[step]
    thin = _LAYER_SHARE * lengths[layers]
    return np.unique(
        np.concatenate([cuts, nodes[:-1][layers] + thin, nodes[1:][layers] - thin, [1]])
    )


def _middles(nodes: Array) -> Array:
    return nodes[:-1] / 2 + nodes[1:] / 2


def _weights(path: Path) -> Array:
    return np.outer(np.diff(path.nodes), WEIGHTS).ravel()
