"""Evaluates one function at many points: in turn, in threads, or on the caller's executor."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent import futures
from contextlib import closing, suppress
from typing import Any, Self

from millesime import _bridge, _isolation
from millesime._optimize import _workers
from millesime._optimize._workers import Failure


class Evaluator:
    """A context in which `function` is evaluated, at most `workers` times at once.

    Every evaluation finds a loaded model as it was on entry. Leaving the context abandons what is unfinished.
    An error calls the function by its `name`.
    """

    def __init__(
        self, function: Callable[[Any], Any], workers: int | futures.Executor, name: str = "fun"
    ) -> None:
        _workers.require_picklable(workers, {name: function})
        self._task = _Task(function, _isolation.CURRENT.get(), keeps_scopes=True)
        self._turn = threading.Lock()
        self._own_pool: futures.Executor | None = None
        self._executor: futures.Executor | None = None
        if isinstance(workers, futures.Executor):
            self._executor = workers
        elif workers > 1:
            self._executor = self._own_pool = futures.ThreadPoolExecutor(workers, "millesime")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.abandon()
        if self._own_pool:
            self._own_pool.shutdown(wait=kind is None, cancel_futures=True)

    def abandon(self) -> None:
        """Start no more evaluations. `finished` then raises `CancelledError`, in every thread."""
        self._task.abandon()

    def finished(
        self, points: Iterable[Any], late: Callable[[int, Any], None] | None = None
    ) -> Generator[tuple[int, Any], None, None]:
        """The index of each point with the function's value or a `Failure`, as each evaluation ends.

        A `Failure` is always the function's own: one of the workers, such as a broken pool, is raised. If the
        generator ends early, `late` gets the values of the evaluations that were under way, in any thread.
        """
        task = self._task
        if self._executor is None:
            for index, point in enumerate(points):
                with self._turn:
                    outcome = task.evaluate(point)
                yield index, outcome
            return
        rescue = functools.partial(_rescue, late) if late else None
        ended = _workers.completed(self._executor, task.evaluate, points, task.watch, rescue)
        with closing(ended):
            for index, future in ended:
                yield index, future.result()


def _rescue(late: Callable[[int, Any], None], index: int, future: futures.Future[Any]) -> None:
    """A failure is dropped, since the interruption may be its cause."""
    if future.cancelled() or future.exception() or isinstance(future.result(), Failure):
        return
    with suppress(Exception):  # the caller has gone, with an exception of its own
        late(index, future.result())


class _Task:
    """What a worker runs. Scopes are rewound and used again, except in another process."""

    def __init__(
        self, function: Callable[[Any], Any], outer: _isolation.Scope | None, keeps_scopes: bool
    ) -> None:
        self._function, self._outer, self._keeps_scopes = function, outer, keeps_scopes
        self._idle: list[_isolation.Scope] = []
        self._abandoned = False
        self._cut_short: set[int] = set()  # the threads in which `watch` has raised

    def __reduce__(self) -> tuple[Any, ...]:
        return _Task, (self._function, None, False)

    def evaluate(self, point: Any, ticket: str | None = None) -> Any:
        self.watch()
        try:
            scope = self._idle.pop()
        except IndexError:
            scope = _isolation.Scope(self._outer)
        in_scope, watched = _isolation.CURRENT.set(scope), _bridge.WATCH.set(self.watch)
        try:
            scope.rewind()
            try:
                outcome = self._function(point)
            except Exception as error:
                outcome = Failure(error)
            if self._abandoned and threading.get_ident() in self._cut_short:
                raise futures.CancelledError  # even if the function has caught that
            return outcome
        finally:
            _bridge.WATCH.reset(watched)
            _isolation.CURRENT.reset(in_scope)
            self._idle.append(scope)
            if self._abandoned or not self._keeps_scopes:
                self._close_idle()

    def watch(self) -> None:
        if self._abandoned:
            self._cut_short.add(threading.get_ident())
            raise futures.CancelledError

    def abandon(self) -> None:
        self._abandoned = True
        self._close_idle()

    def _close_idle(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop().close()
