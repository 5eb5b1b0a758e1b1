"""Where the residuals of `least_squares` are evaluated: straight from Fortran, or on workers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from millesime import _isolation
from millesime._bridge import Hook
from millesime._checks import Reals
from millesime._optimize import _workers
from millesime._optimize._evaluator import Evaluator

_Map: TypeAlias = Callable[[list[Reals]], Any]


class Start(NamedTuple):
    hook: Hook
    takes_many: bool  # whether it takes points end to end
    residuals: Reals
    calls: int  # that these took


@dataclass
class _Residuals:
    """What a worker runs. It copies the result, as a function may return one buffer every time."""

    hook: Hook
    length: int = 0

    def __call__(self, x: Reals) -> Reals:
        if self.hook.address:
            return self.hook.evaluate(x, (self.length,))
        return self.hook.vector(self.hook.function(x))


def start(stack: ExitStack, hook: Hook, x: Reals, workers: Any, has_jacobian: bool) -> Start:
    """Evaluate `x`, and give the hook for the other points. It lasts as long as `stack`.

    A loaded model needs a worker, which rewinds it before each call. Beside a Jacobian it is left alone,
    since that may read what the residuals have put in COMMON.
    """
    first, calls = None, 1
    if workers is None or (type(workers) is int and workers == 1):
        if has_jacobian:
            return Start(hook, False, *hook.first_values(x))
        with _isolation.isolated(_isolation.CURRENT.get()) as scope:
            first, calls = hook.first_values(x)
            if not scope.copies:
                return Start(hook, False, first, calls)
        workers = 1
    elif hook.address:
        first, calls = hook.first_values(x)
    function = _Residuals(hook, 0 if first is None else len(first))
    mapped = stack.enter_context(_mapping(function, workers))
    if first is None:
        (first,) = mapped([x.copy()])
    shape = first.shape

    def many(points: Reals) -> Reals:
        rows = mapped([point.copy() for point in points.reshape(-1, len(x))])
        return np.concatenate([hook.convert(row, shape) for row in rows])

    return Start(Hook(hook.name, many), True, first.copy(), calls)  # a worker's may be read-only


@contextmanager
def _mapping(function: _Residuals, workers: Any) -> Iterator[_Map]:
    if callable(workers):  # SciPy's map-like
        yield lambda points: workers(function, points)
        return
    with Evaluator(function, _workers.read_workers(workers)) as evaluator:

        def mapped(points: list[Reals]) -> list[Reals]:
            rows = {}
            with closing(evaluator.finished(points)) as finished:
                for index, row in finished:
                    if isinstance(row, _workers.Failure):
                        raise row.error
                    rows[index] = row
            return [rows[index] for index in range(len(points))]

        yield mapped
