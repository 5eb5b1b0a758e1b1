"""The methods of `minimize`, and the options that each takes."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import OptimizeWarning

from millesime import _checks
from millesime._checks import DOUBLE

_UNLIMITED = 2**62
_TOLERANCES = ("xtol", "ftol", "gtol", "ctol")


class Method(NamedTuple):
    name: str
    code: int  # as in bind_optimize.f90
    tolerances: Mapping[str, float]  # the defaults of those that it reads
    set_by_tol: tuple[str, ...]
    maxiter: Callable[[int], int]  # the default for n variables
    maxfev: Callable[[int], int]
    constrained: bool
    uses_gradient: bool
    converged: str  # the message of a success


METHODS = {
    method.name: method
    for method in (
        Method(
            name="grg",
            code=0,
            tolerances={"gtol": 1e-7, "ctol": 1e-9},
            set_by_tol=("gtol",),
            maxiter=lambda n: 1000 + 20 * n,
            maxfev=lambda n: _UNLIMITED,
            constrained=True,
            uses_gradient=True,
            converged="x is feasible and meets the KKT conditions",
        ),
        Method(
            name="nelder-mead",
            code=1,
            tolerances={"xtol": 1e-8, "ftol": 1e-8},
            set_by_tol=("xtol", "ftol"),
            maxiter=lambda n: _UNLIMITED,
            maxfev=lambda n: 200 * n * (n + 20),
            constrained=False,
            uses_gradient=False,
            converged="the simplex is within xtol and ftol, and a restart gains nothing",
        ),
        Method(
            name="rosenbrock",
            code=2,
            tolerances={"xtol": 1e-8, "ftol": 1e-8},
            set_by_tol=("xtol", "ftol"),
            maxiter=lambda n: _UNLIMITED,
            maxfev=lambda n: 200 * n * (n + 20),
            constrained=False,
            uses_gradient=False,
            converged="the steps are within xtol and ftol, and a restart gains nothing",
        ),
        Method(
            name="powell",
            code=3,
            tolerances={"xtol": 1e-8, "ftol": 1e-10},
            set_by_tol=("xtol", "ftol"),
            maxiter=lambda n: _UNLIMITED,
            maxfev=lambda n: 200 * n * (n + 20),
            constrained=False,
            uses_gradient=False,
            converged="a cycle stays within xtol and ftol, and searches from nearby gain nothing",
        ),
        Method(
            name="everett",
            code=4,
            tolerances={"xtol": 1e-7, "ftol": 1e-10, "ctol": 1e-9},
            set_by_tol=("xtol", "ftol"),
            maxiter=lambda n: 200,
            maxfev=lambda n: 1000 * n * (n + 20),
            constrained=True,
            uses_gradient=False,
            converged="x is feasible, and the multipliers and the search have both converged",
        ),
    )
}


class Options(NamedTuple):
    maxfev: int
    maxiter: int
    settings: NDArray[np.float64]  # as in bind_optimize.f90
    disp: bool


def read_method(method: object) -> Method:
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]
    if getattr(method, "__module__", None) == "millesime.methods":
        method = getattr(method, "__name__", None)
    if isinstance(method, str) and (name := method.lower().replace("_", "-")) in METHODS:
        return METHODS[name]
    raise ValueError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")


def read_options(method: Method, n: int, tol: object, options: Mapping[str, Any] | None) -> Options:
    if tol is None and options is None:
        return _defaults(method.name, n)
    if not (options is None or isinstance(options, Mapping)):
        raise TypeError(f"options must be a dict, not {options!r}")
    given = {name: value for name, value in (options or {}).items() if value is not None}
    tolerances = dict(method.tolerances)
    if tol is not None:
        tol = _checks.positive("tol", tol, DOUBLE, or_zero=True)
        tolerances.update(dict.fromkeys(method.set_by_tol, tol))
    for name in tolerances.keys() & given.keys():
        tolerances[name] = _checks.positive(name, given.pop(name), DOUBLE, or_zero=True)
    scale = _scale(given.pop("x_scale", None), n)
    result = Options(
        _limit("maxfev", given.pop("maxfev", method.maxfev(n)), 1),
        _limit("maxiter", given.pop("maxiter", method.maxiter(n)), 0),
        np.array([tolerances.get(name, 0.0) for name in _TOLERANCES] + scale),
        bool(given.pop("disp", False)),
    )
    if given:
        known = ", ".join([*tolerances, "maxfev", "maxiter", "x_scale", "disp"])
        warnings.warn(
            f"Unknown solver options: {', '.join(map(str, given))}. {method.name!r} takes {known}.",
            OptimizeWarning,
            stacklevel=4,
        )
    return result


@functools.lru_cache(maxsize=8)
def _defaults(name: str, n: int) -> Options:
    return read_options(METHODS[name], n, None, {})


def _limit(name: str, value: object, low: int) -> int:
    if isinstance(value, (int, float)) and _UNLIMITED <= value <= math.inf:
        return _UNLIMITED
    return _checks.integer(name, value, low, _UNLIMITED)


def _scale(value: object, n: int) -> list[float]:
    if value is None:
        return [0.0] * n
    array = _checks.doubles("x_scale", value)
    scale = _checks.vector("x_scale", array if array.ndim else np.full(n, array), DOUBLE, n)
    if not (scale > 0).all():
        raise ValueError(f"x_scale must be positive, but is {scale}")
    values: list[float] = scale.tolist()
    return values
