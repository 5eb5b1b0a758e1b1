"""One evaluation, as the ledger and the checkpoint hold it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from millesime._checks import Reals

# The step of the search, the run within it (0 in a sample), and the place in that run. This is the order of
# the history, and it settles ties.
Position: TypeAlias = tuple[int, int, int]


class Evaluation(NamedTuple):
    position: Position
    point: Reals  # in the unit cube
    x: Reals
    loss: float  # infinite for a failure
    error: str | None = None  # the model's exception, as "Type: message"


@dataclass(slots=True)
class Answer:
    """An evaluation with its simulated series, which is too large to keep for them all."""

    evaluation: Evaluation
    series: Reals | None
    is_saved: bool = False  # whether the checkpoint has the series


class Finished(NamedTuple):
    """The best evaluation of a local search, the calls of the model that it took, and its status."""

    point: Reals
    loss: float
    nfev: int
    status: int
