"""Makes each evaluation, or finds it in the checkpoint, and keeps the account of them all."""

from __future__ import annotations

import functools
import math
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import Any, Protocol

from millesime._calibrate._checkpoint import Checkpoint
from millesime._calibrate._evaluation import Answer, Evaluation, Position
from millesime._calibrate._problem import Problem
from millesime._checks import Reals
from millesime._optimize._evaluator import Evaluator
from millesime._optimize._workers import Failure


class Bar(Protocol):
    def update(self) -> object: ...

    def set_postfix_str(self, s: str, refresh: bool) -> None: ...


class Book:
    """Any thread may evaluate. `evaluations` is in the order in which they ended.

    Ctrl-C also kills the programs that a model has started, and other threads would take that for a failure
    of the point. So they leave the saving of a failure among the `errands` of the caller's thread, which
    hears of Ctrl-C first.
    """

    def __init__(
        self, problem: Problem, evaluator: Evaluator, checkpoint: Checkpoint | None, bar: Bar | None
    ) -> None:
        self.problem, self.evaluator, self.checkpoint = problem, evaluator, checkpoint
        self.evaluations: list[Evaluation] = []
        self.stages: list[str] = []  # by step
        self.best: Answer | None = None
        self.exception: tuple[Position, BaseException] | None = (
            None  # the first raised in this call
        )
        self.errands: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._bar = bar
        self._caller = threading.get_ident()
        self._lock = threading.RLock()

    def evaluate(
        self, first: Position, points: Reals, with_series: bool
    ) -> Iterator[tuple[int, Answer]]:
        """Each point's index and answer, as it comes. The points take the positions from `first` on.

        The checkpoint gets every series if `with_series` is set, and otherwise that of a best point.
        """
        step, run, place = first
        xs = self.problem.parameters.from_cube(points)
        asked = []
        for index, point in enumerate(points):
            position = step, run, place + index
            if self.checkpoint and (answer := self.checkpoint.find(position, point)):
                self.enter(answer)
                yield index, answer
            else:
                asked.append((position, point, xs[index]))
        late = functools.partial(self._save_late, asked) if self.checkpoint else None
        with closing(self.evaluator.finished([x for _, _, x in asked], late)) as finished:
            for index, outcome in finished:
                position = asked[index][0]
                with self._lock:
                    answer = self.problem.answer(*asked[index], outcome)
                    if self.checkpoint:
                        self._save(answer, with_series or self._is_best(answer.evaluation))
                    if isinstance(outcome, Failure) and (
                        self.exception is None or position < self.exception[0]
                    ):
                        self.exception = position, outcome.error
                    self.enter(answer)
                yield position[2] - place, answer

    def enter(self, answer: Answer) -> None:
        with self._lock:
            self.evaluations.append(answer.evaluation)
            if self._is_best(answer.evaluation):
                self.best = answer
                if self._bar is not None:
                    criterion = self.problem.criterion
                    value = criterion.value(answer.evaluation.loss)
                    self._bar.set_postfix_str(f"best {criterion.name} {value:.6g}", refresh=False)
            if self._bar is not None:
                self._bar.update()

    def secure_series(self, answer: Answer) -> None:
        """See that a success has its series, here and in the checkpoint.

        One lacks it only on a resume that takes another path, as under another budget. The model is then
        called in place of the call that the record has spared.
        """
        position, point, x, loss, _ = answer.evaluation
        if loss == math.inf or not self.problem.observations:
            return
        if answer.series is None:
            ((_, outcome),) = self.evaluator.finished([x])
            with self._lock:
                answer.series = self.problem.answer(position, point, x, outcome).series
        if self.checkpoint and not answer.is_saved:
            self._save(answer, True)

    def _is_best(self, evaluation: Evaluation) -> bool:
        if self.best is None:
            return evaluation.loss < math.inf
        best = self.best.evaluation
        return (evaluation.loss, evaluation.position) < (best.loss, best.position)

    def _save(self, answer: Answer, with_series: bool) -> None:
        assert self.checkpoint
        if answer.evaluation.loss == math.inf and threading.get_ident() != self._caller:
            self.errands.put(functools.partial(self.checkpoint.add, answer.evaluation, None))
        else:
            self.checkpoint.add(answer.evaluation, answer.series if with_series else None)
            answer.is_saved = with_series

    def _save_late(
        self, asked: Sequence[tuple[Position, Reals, Reals]], index: int, outcome: Any
    ) -> None:
        with self._lock:
            answer = self.problem.answer(*asked[index], outcome)
        if answer.evaluation.loss < math.inf:
            self._save(answer, True)
