"""Turns the functions that `least_squares` is given into hooks for the bridge."""

from __future__ import annotations

import itertools
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from millesime import _bridge, _compiled
from millesime._bridge import Hook
from millesime._checks import Reals
from millesime._optimize import _callback
from millesime._optimize._hooks import DIFFERENCES
from millesime._squares._kernel import LOSSES


@dataclass
class _WithArguments:
    """Unlike a closure, it can be sent to another process."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: Mapping[str, Any]

    def __call__(self, x: Reals) -> Any:
        return self.function(x, *self.args, **self.kwargs)


def vector_hook(name: str, function: Any, args: Any, kwargs: Mapping[str, Any] | None) -> Hook:
    hook = _bridge.hook(name, function, _compiled.VECTOR)
    if not isinstance(args, tuple):
        args = tuple(args) if isinstance(args, list) else (args,)
    if not (kwargs is None or isinstance(kwargs, Mapping)):
        raise TypeError(f"kwargs must be a dict, not {reprlib.repr(kwargs)}")
    if not (args or kwargs):
        return hook
    if hook.address:
        raise TypeError(f"a compiled {name} takes no args: give a LowLevelCallable its user_data")
    return Hook(name, _WithArguments(function, args, kwargs or {}))


def jacobian(jac: Any, args: Any, kwargs: Mapping[str, Any] | None) -> Hook | None:
    """The hook of the Jacobian, or None where `jac` asks for differences."""
    if jac is None or (isinstance(jac, str) and jac in DIFFERENCES):
        return None
    if isinstance(jac, str):
        raise ValueError(f"jac must be callable or one of {DIFFERENCES}, not {jac!r}")
    hook = vector_hook("jac", jac, args, kwargs)
    if hook.address:
        return hook

    def dense(x: Reals) -> Any:
        matrix = hook.function(x)
        is_operator = hasattr(matrix, "matmat")  # a LinearOperator
        return matrix.matmat(np.eye(len(x))) if is_operator else matrix

    return Hook("jac", dense)


def loss(given: Any) -> tuple[int, Hook | None]:
    """The number of the loss, and its hook if it is the caller's own."""
    if callable(given):
        return len(LOSSES), Hook("loss", given)
    if isinstance(given, str) and given in LOSSES:
        return LOSSES.index(given), None
    raise ValueError(f"loss must be callable or one of {LOSSES}, not {reprlib.repr(given)}")


def watcher(callback: Any, n: int, verbose: bool) -> Hook | None:
    """The hook that prints each iterate and shows it to `callback`, where either is wanted."""
    if callback is None and not verbose:
        return None
    if not (callback is None or callable(callback)):
        raise TypeError(f"callback must be callable, not {reprlib.repr(callback)}")
    by_keyword = _callback.wants_result(callback)
    iterations = itertools.count(1)

    def show(iterate: Reals) -> float:
        x, r, (cost, nfev) = iterate[:n].copy(), iterate[n:-2].copy(), iterate[-2:].tolist()
        state = OptimizeResult(x=x, fun=r, cost=cost, nit=next(iterations), nfev=int(nfev))
        if verbose:
            print(f"iteration {state.nit:>4}   evaluations {state.nfev:>6}   cost {cost:.9g}")
        try:
            if by_keyword:
                callback(intermediate_result=state)
            elif callback is not None:
                callback(x)
        except StopIteration:
            return _callback.STOP
        return _callback.GO_ON

    return Hook("callback", show)
