"""Carries out the runs of `multistart`: in turn, in threads, or on the caller's executor."""

from __future__ import annotations

import math
import os
import pickle
import queue
import reprlib
import traceback
import uuid
from collections.abc import Callable, Generator
from concurrent import futures
from dataclasses import dataclass, field
from multiprocessing.reduction import ForkingPickler
from typing import Any, TypeAlias

from scipy.optimize import OptimizeResult

from millesime import _bridge, _checks, _isolation
from millesime._checks import Reals
from millesime._run import Status

Finished: TypeAlias = Generator[tuple[int, OptimizeResult], None, None]


@dataclass
class Failure:
    """An exception on its way back. One that cannot be unpickled would break a whole process pool."""

    error: BaseException

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            copy = pickle.loads(pickle.dumps(self.error))
        except Exception:
            copy = RuntimeError(f"{type(self.error).__name__}: {self.error}")
        if frames := traceback.format_tb(self.error.__traceback__):
            copy.add_note("In the worker:\n" + "".join(frames).rstrip())
        return Failure, (copy,)


@dataclass
class Job:
    """What the runs have in common."""

    solver: Callable[..., OptimizeResult]
    fun: Any
    keywords: dict[str, Any]
    abandoned: bool = False
    outer: _isolation.Scope | None = field(default_factory=_isolation.CURRENT.get)

    def run(self, x0: Reals, ticket: str | None = None) -> OptimizeResult | Failure:
        """One run. Dask merges equal tasks and reuses their results, so each has its own `ticket`."""
        token = _bridge.WATCH.set(self._watch)
        try:
            with _isolation.isolated(self.outer):
                return self.solver(self.fun, x0, **self.keywords)
        except Exception as error:
            return Failure(error)
        finally:
            _bridge.WATCH.reset(token)

    def _watch(self) -> None:
        if self.abandoned:
            raise futures.CancelledError


def read_workers(workers: Any) -> int | futures.Executor:
    if hasattr(workers, "get_executor"):  # a Dask client
        workers = workers.get_executor()
    if isinstance(workers, futures.Executor):
        return workers
    if isinstance(workers, bool) or not hasattr(workers, "__index__"):
        raise TypeError(
            f"workers must be a count or a concurrent.futures executor, not {reprlib.repr(workers)}"
        )
    if workers == -1:
        usable = getattr(os, "sched_getaffinity", None)
        return len(usable(0)) if usable else os.cpu_count() or 1
    count = _checks.integer("workers", workers, -1)
    if not count:
        raise ValueError("workers must be positive, or -1 for every core, not 0")
    return count


def may_share_memory(workers: int | futures.Executor) -> bool:
    """Whether two runs may be in one process at once."""
    if threads := getattr(getattr(workers, "_client", None), "nthreads", None):  # Dask's executor
        return any(count > 1 for count in threads().values())
    return workers != 1 and not isinstance(workers, futures.ProcessPoolExecutor)


def finished_runs(job: Job, starts: Reals, workers: int | futures.Executor) -> Finished:
    """Each run with its index, as it ends. Closing the generator abandons the others."""
    if isinstance(workers, futures.Executor):
        if isinstance(workers, futures.ProcessPoolExecutor):
            _require_picklable(job)
        yield from _on_executor(job, starts, workers)
    elif min(workers, len(starts)) == 1:
        for index, x0 in enumerate(starts):
            yield index, _as_run(job.run(x0), x0)
    else:
        pool = futures.ThreadPoolExecutor(workers, "multistart")
        try:
            yield from _on_executor(job, starts, pool)
            pool.shutdown()
        finally:
            pool.shutdown(wait=False)


def _require_picklable(job: Job) -> None:
    for name, value in {"fun": job.fun, **job.keywords}.items():
        try:
            ForkingPickler.dumps(value)
        except Exception as error:
            raise TypeError(
                f"{name} cannot be pickled for another process ({error}): use Python functions "
                "defined at the top level of a module, or give workers a count"
            ) from error


def _on_executor(job: Job, starts: Reals, executor: futures.Executor) -> Finished:
    pending: dict[futures.Future[Any], int] = {}
    # Unlike as_completed, a callback also hears of a future that a shutdown has cancelled.
    done: queue.SimpleQueue[futures.Future[Any]] = queue.SimpleQueue()
    try:
        for index, x0 in enumerate(starts):
            try:
                future = executor.submit(job.run, x0, uuid.uuid4().hex)
            except futures.BrokenExecutor as error:
                yield index, _as_run(Failure(error), x0)
            except Exception as error:
                error.add_note("multistart could not send fun and its arguments to workers.")
                raise
            else:
                pending[future] = index
                future.add_done_callback(done.put)
        while pending:
            try:
                future = done.get(timeout=0.1)  # an endless wait may not see Ctrl-C
            except queue.Empty:
                continue
            index = pending.pop(future)
            try:
                outcome = future.result()
            except Exception as error:  # the worker died, or the task was cancelled
                outcome = Failure(error)
            yield index, _as_run(outcome, starts[index])
    finally:
        for future in reversed(pending):
            future.cancel()
        job.abandoned = True


def _as_run(outcome: OptimizeResult | Failure, x0: Reals) -> OptimizeResult:
    if not isinstance(outcome, Failure):
        return OptimizeResult(outcome, x0=x0.copy(), exception=None)
    return OptimizeResult(
        x=x0.copy(),
        fun=math.nan,
        success=False,
        status=Status.RAISED.value,
        message=f"{type(outcome.error).__name__}: {outcome.error}",
        nit=0,
        nfev=0,
        x0=x0.copy(),
        exception=outcome.error,
    )
