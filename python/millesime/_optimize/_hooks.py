"""Turns SciPy's kinds of function, derivative and callback into hooks for the bridge."""

from __future__ import annotations

import inspect
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeResult

from millesime import _bridge, _compiled
from millesime._bridge import Hook

_DIFFERENCES = ("2-point", "3-point", "cs")


def with_arguments(name: str, function: Any, args: tuple[Any, ...], signature: str) -> Hook:
    hook = _bridge.hook(name, function, signature)
    if not args:
        return hook
    if hook.address:
        raise TypeError(f"a compiled {name} takes no args: give a LowLevelCallable its user_data")
    return Hook(name, lambda x: function(x, *args))


def derivative(name: str, jac: Any, args: tuple[Any, ...]) -> Hook | None:
    """The hook of a gradient or a Jacobian, or None where `jac` asks for differences."""
    if jac is None or jac is False or (isinstance(jac, str) and jac in _DIFFERENCES):
        return None
    return with_arguments(name, jac, args, _compiled.VECTOR)


def objective(fun: Any, jac: Any, args: tuple[Any, ...]) -> tuple[Hook, Hook | None]:
    hook = with_arguments("fun", fun, args, _compiled.SCALAR)
    if jac is not True and jac is not np.True_:
        return hook, derivative("jac", jac, args)
    if hook.address:
        raise TypeError("jac=True needs a Python fun: give a compiled gradient as jac")
    both = _ValueAndGradient(hook.function)
    return Hook("fun", both.value), Hook("the gradient of fun", both.gradient)


class _ValueAndGradient:
    """Splits a function that returns both. The gradient is always asked for at the last point."""

    def __init__(self, function: Callable[[NDArray[np.float64]], Any]) -> None:
        self.function, self.point, self.slope = function, b"", None

    def value(self, x: NDArray[np.float64]) -> Any:
        self.point = x.tobytes()
        result = self.function(x)
        if not isinstance(result, (tuple, list)) or len(result) != 2:
            raise TypeError(
                f"with jac=True, fun must return (value, gradient), not {reprlib.repr(result)}"
            )
        value, self.slope = result
        return value

    def gradient(self, x: NDArray[np.float64]) -> Any:
        if x.tobytes() != self.point:
            self.value(x)
        return self.slope


def watcher(callback: Any) -> Hook | None:
    """The hook that shows each iterate to `callback`, and returns 1 if that asks to stop."""
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {reprlib.repr(callback)}")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except (TypeError, ValueError):
        wants_result = False

    def show(iterate: NDArray[np.float64]) -> float:
        x = iterate[:-1].copy()
        try:
            if wants_result:
                callback(intermediate_result=OptimizeResult(x=x, fun=float(iterate[-1])))
            else:
                callback(x)
        except StopIteration:
            return 1.0
        return 0.0

    return Hook("callback", show)
