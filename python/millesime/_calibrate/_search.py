"""The search: a sample of the whole box, then local runs from its best points."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from millesime._calibrate._ledger import Ledger, Run
from millesime._checks import Reals
from millesime._optimize import minimize
from millesime._optimize._sampling import latin_hypercube
from millesime._run import Status

_POINTS_PER_PARAMETER = 20
_RUNS = 3
_RUN_PER_PARAMETER = 300


class Ending(NamedTuple):
    status: Status
    message: str


def search(ledger: Ledger, random: np.random.Generator, guess: Reals | None, tol: float) -> Ending:
    points = latin_hypercube(random, _POINTS_PER_PARAMETER * ledger.n, ledger.n)
    if guess is not None:
        points[0] = guess
    points = points[: ledger.remaining]
    losses = ledger.sample("sample", points)
    cap = min(ledger.remaining // _RUNS, _RUN_PER_PARAMETER * ledger.n)
    if cap:
        starts = points[np.argsort(losses, kind="stable")[:_RUNS]]
        ends = ledger.runs("local", [functools.partial(_descend, start, cap) for start in starts])
        if ledger.budget is None or any(end.status != Status.EVALUATION_LIMIT for end in ends):
            return Ending(Status.CONVERGED, "The local runs have converged")
    return Ending(Status.EVALUATION_LIMIT, "The budget is spent")


def _descend(start: Reals, cap: int, run: Run) -> int:
    box = [(0, 1)] * len(start)
    return int(
        minimize(lambda u: run.losses(u)[0], start, bounds=box, options={"maxfev": cap}).status
    )
