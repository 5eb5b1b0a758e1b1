"""What the search sees of the problem: the unit cube of the free parameters, and a loss to minimise.

The search goes in steps, each a sample or a set of local runs. What a step gives depends neither on the
workers, nor on the order in which evaluations end, nor on whether they came from a checkpoint.
"""

from __future__ import annotations

import functools
import math
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent import futures

import numpy as np
from numpy.typing import ArrayLike

from millesime._calibrate._book import Book
from millesime._calibrate._evaluation import Finished
from millesime._calibrate._local_run import Run
from millesime._checks import Reals
from millesime._optimize._methods import UNLIMITED
from millesime._optimize._workers import TICK_SECONDS

__all__ = ["Finished", "Ledger", "NoSuccess", "Run"]

_RUNS_PER_WORKER = 2  # at once, so that a worker has a point while a solver works out its next
_MOST_RUNS = 128  # at once, on an executor, whose size is unknown


class NoSuccess(Exception):
    """Every evaluation of the first step has failed."""


class Ledger:
    """`unit` is the loss of a model without skill, where the criterion has one."""

    def __init__(self, book: Book, budget: int | None, workers: int | futures.Executor) -> None:
        self.n = len(book.problem.parameters.free)
        self.n_residuals = book.problem.criterion.n_residuals
        self.unit = book.problem.criterion.unit
        self.budget = budget
        self.spent = 0
        self._book, self._workers = book, workers
        self._lock = threading.Lock()

    @property
    def remaining(self) -> int:
        return (self.budget or UNLIMITED) - self.spent

    @property
    def best_point(self) -> Reals:
        """It exists after the first step."""
        assert self._book.best
        return self._book.best.evaluation.point.copy()

    @property
    def best_loss(self) -> float:
        return self._book.best.evaluation.loss if self._book.best else math.inf

    def sample(self, stage: str, points: ArrayLike) -> Reals:
        """The loss at each row, or infinity for a failure."""
        rows = np.array(points, float, ndmin=2)
        losses = np.empty(len(rows))
        if not len(rows):
            return losses
        if not self._claim(len(rows)):
            raise RuntimeError(f"the search asks for {len(rows)} evaluations of {self.remaining}")
        for index, answer in self._book.evaluate((self._begin(stage), 0, 0), rows, False):
            losses[index] = answer.evaluation.loss
        self._end()
        return losses

    def runs(self, stage: str, tasks: Sequence[Callable[[Run], int]]) -> list[Finished]:
        """Carry out local searches. Each is a deterministic function of its `Run`, and returns a status."""
        if not tasks:
            return []
        book, step = self._book, self._begin(stage)
        runs = [Run(book, step, i, book.best, self.budget, self._claim) for i in range(len(tasks))]
        if self._workers == 1 or len(tasks) == 1:
            finished = []
            for run, task in zip(runs, tasks, strict=True):
                finished.append(run.carry_out(task))
                run.save_end(finished[-1])
        else:
            finished = self._concurrently(runs, tasks)
        self._end()
        return finished

    def _concurrently(
        self, runs: list[Run], tasks: Sequence[Callable[[Run], int]]
    ) -> list[Finished]:
        errands = self._book.errands
        finished: dict[int, Finished] = {}

        def collect(index: int, future: futures.Future[Finished]) -> None:
            finished[index] = future.result()
            runs[index].save_end(finished[index])

        def report(index: int, future: futures.Future[Finished]) -> None:
            errands.put(functools.partial(collect, index, future))

        count = _RUNS_PER_WORKER * self._workers if isinstance(self._workers, int) else _MOST_RUNS
        pool = futures.ThreadPoolExecutor(count, "calibrate")
        try:
            for index, (run, task) in enumerate(zip(runs, tasks, strict=True)):
                pool.submit(run.carry_out, task).add_done_callback(functools.partial(report, index))
            while len(finished) < len(runs):
                try:
                    errand = errands.get(timeout=TICK_SECONDS)
                except queue.Empty:
                    continue
                errand()
        except BaseException:
            self._book.evaluator.abandon()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
        return [finished[index] for index in range(len(runs))]

    def _claim(self, count: int) -> bool:
        with self._lock:
            if count > self.remaining:
                return False
            self.spent += count
            return True

    def _begin(self, stage: str) -> int:
        self._book.stages.append(stage)
        return len(self._book.stages) - 1

    def _end(self) -> None:
        book = self._book
        if book.best is None:
            raise NoSuccess
        book.secure_series(book.best)
        if book.checkpoint:
            book.checkpoint.prune(len(book.stages) - 1)
