"""What one local search sees of the problem."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from millesime._calibrate._book import Book
from millesime._calibrate._evaluation import Answer, Evaluation, Finished
from millesime._checks import Reals
from millesime._run import Status


class _Ended(Exception):
    """Ends a task from within one of its requests."""

    def __init__(self, finished: Finished) -> None:
        self.finished = finished


class Run:
    """Answers one task. The points of its last request, and the `known` one, cost no evaluation.

    `claim` takes a number of evaluations from the budget, and tells whether it had them.
    """

    def __init__(
        self,
        book: Book,
        step: int,
        index: int,
        known: Answer | None,
        budget: int | None,
        claim: Callable[[int], bool],
    ) -> None:
        self._book, self._step, self._index = book, step, index
        self._budget, self._claim = budget, claim
        self._known = {known.evaluation.point.tobytes(): known} if known else {}
        self._recent: dict[bytes, Answer] = {}
        self._evaluations: list[Evaluation] = []
        self._best: Evaluation | None = None

    @property
    def nfev(self) -> int:
        return len(self._evaluations)

    @property
    def best_loss(self) -> float:
        return self._best.loss if self._best else math.inf

    def losses(self, points: ArrayLike) -> Reals:
        """The loss at each row, or infinity for a failure."""
        return np.array([answer.evaluation.loss for answer in self._answers(points, False)])

    def residuals(self, points: ArrayLike) -> Reals:
        """The residuals at each row, or a row of NaN for a failure."""
        problem = self._book.problem
        answers = self._answers(points, True)
        rows = np.empty((len(answers), problem.criterion.n_residuals))
        for row, answer in zip(rows, answers, strict=True):
            self._secure_series(answer)
            row[:] = math.nan if answer.series is None else problem.residuals(answer.series)
        return rows

    def carry_out(self, task: Callable[[Run], int]) -> Finished:
        try:
            return self._finished(task(self))
        except _Ended as ended:
            return ended.finished
        finally:
            self._recent = {}

    def save_end(self, finished: Finished) -> None:
        if self._book.checkpoint and self._evaluations:
            self._book.checkpoint.end_run(self._evaluations, finished, self._budget)

    def _answers(self, points: ArrayLike, with_series: bool) -> list[Answer]:
        rows = np.array(points, float, ndmin=2)
        keys = [row.tobytes() for row in rows]
        found = self._recent | self._known
        new = {key: index for index, key in enumerate(keys) if key not in found}
        if with_series:  # before the new points, during which the call may be killed
            for key in filter(found.__contains__, keys):
                self._secure_series(found[key])
        if new:
            if not self._claim(len(new)):
                raise _Ended(self._finished(Status.EVALUATION_LIMIT))
            first = self._step, self._index, len(self._evaluations)
            asked = rows if len(new) == len(rows) else rows[list(new.values())]
            answers = dict(self._book.evaluate(first, asked, with_series))
            for index, key in enumerate(new):
                found[key] = answers[index]
                self._evaluations.append(answers[index].evaluation)
        self._recent = {key: found[key] for key in keys}
        for answer in self._recent.values():
            if self._best is None or answer.evaluation.loss < self._best.loss:
                self._best = answer.evaluation
        return [found[key] for key in keys]

    def _secure_series(self, answer: Answer) -> None:
        if answer.series is None and answer.evaluation.loss < math.inf:
            self._end_as_recorded()
        self._book.secure_series(answer)

    def _finished(self, status: int) -> Finished:
        if self._best is None:
            nowhere = np.full(len(self._book.problem.parameters.free), math.nan)
            return Finished(nowhere, math.inf, 0, int(status))
        return Finished(
            self._best.point.copy(), self._best.loss, len(self._evaluations), int(status)
        )

    def _end_as_recorded(self) -> None:
        """Adopt the rest of a recorded run whose series are gone, if it began as this one has."""
        checkpoint = self._book.checkpoint
        recorded = checkpoint.finished_run(self._step, self._index) if checkpoint else None
        if checkpoint is None or recorded is None:
            return
        (mark, evaluations), made = recorded, len(self._evaluations)
        is_same = made <= len(evaluations) and all(
            np.array_equal(ours.point, theirs.point)
            for ours, theirs in zip(self._evaluations, evaluations, strict=False)
        )
        fits = (self._budget or math.inf) >= (mark.budget or math.inf)
        if is_same and fits and self._claim(len(evaluations) - made):
            for evaluation in evaluations[made:]:
                answer = checkpoint.find(evaluation.position, evaluation.point)
                self._book.enter(answer or Answer(evaluation, None))
            self._evaluations = evaluations
            raise _Ended(mark.finished)
