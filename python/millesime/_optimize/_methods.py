"""The methods of `minimize`, and how one is chosen."""

from __future__ import annotations

import enum
from collections.abc import Callable, Mapping
from typing import NamedTuple

from millesime._optimize._scipy import DIALECTS, NATIVE, UNNAMED, Dialect

UNLIMITED = 2**62


class Solver(enum.IntEnum):
    """The Fortran routines, as in bind_optimize.f90."""

    GRG = 0
    NELDER_MEAD = 1
    ROSENBROCK = 2
    POWELL = 3
    EVERETT = 4


class Method(NamedTuple):
    name: str
    solver: Solver
    tolerances: Mapping[str, float]  # the defaults of those that it reads
    set_by_tol: tuple[str, ...]
    maxiter: Callable[[int], int]  # the default for n variables
    maxfev: Callable[[int], int]
    constrained: bool
    uses_gradient: bool
    proposal: str  # why it proposes to stop


METHODS = {
    method.name: method
    for method in (
        Method(
            name="grg",
            solver=Solver.GRG,
            tolerances={"gtol": 1e-7, "ctol": 1e-9},
            set_by_tol=("gtol",),
            maxiter=lambda n: 1000 + 20 * n,
            maxfev=lambda n: UNLIMITED,
            constrained=True,
            uses_gradient=True,
            proposal="x is feasible",
        ),
        Method(
            name="nelder-mead",
            solver=Solver.NELDER_MEAD,
            tolerances={"xtol": 1e-8, "ftol": 1e-8},
            set_by_tol=("xtol", "ftol"),
            maxiter=lambda n: UNLIMITED,
            maxfev=lambda n: 200 * n * (n + 20),
            constrained=False,
            uses_gradient=False,
            proposal="the simplex has converged",
        ),
        Method(
            name="rosenbrock",
            solver=Solver.ROSENBROCK,
            tolerances={"xtol": 1e-8, "ftol": 1e-8},
            set_by_tol=("xtol", "ftol"),
            maxiter=lambda n: UNLIMITED,
            maxfev=lambda n: 200 * n * (n + 20),
            constrained=False,
            uses_gradient=False,
            proposal="the steps have converged",
        ),
        Method(
            name="powell",
            solver=Solver.POWELL,
            tolerances={"xtol": 1e-8, "ftol": 1e-10},
            set_by_tol=("xtol", "ftol"),
            maxiter=lambda n: UNLIMITED,
            maxfev=lambda n: 200 * n * (n + 20),
            constrained=False,
            uses_gradient=False,
            proposal="the line searches have converged",
        ),
        Method(
            name="everett",
            solver=Solver.EVERETT,
            tolerances={"xtol": 1e-7, "ftol": 1e-10, "ctol": 1e-9},
            set_by_tol=("xtol", "ftol"),
            maxiter=lambda n: 200,
            maxfev=lambda n: 1000 * n * (n + 20),
            constrained=True,
            uses_gradient=False,
            proposal="x is feasible",
        ),
    )
}


_NAMES = {name: (method, NATIVE) for name, method in METHODS.items()} | {
    name.lower(): (METHODS[dialect.nearest], dialect) for name, dialect in DIALECTS.items()
}


def choose_method(name: object, constrained: bool, has_jac: bool) -> tuple[Method, Dialect]:
    """The method that `name` asks for, and the dialect in which the rest of the call is read."""
    if name is None:
        return METHODS["grg" if constrained or has_jac else "nelder-mead"], UNNAMED
    if getattr(name, "__module__", None) == "millesime.methods":
        name = getattr(name, "__name__", None)
    if not (isinstance(name, str) and (found := _NAMES.get(name.lower().replace("_", "-")))):
        theirs = [other for other in DIALECTS if other.lower() not in METHODS]
        raise ValueError(
            f"method must be one of {', '.join(map(repr, METHODS))}, "
            f"or of SciPy's {', '.join(map(repr, theirs))}, not {name!r}"
        )
    if constrained and not found[0].constrained:
        able = " or ".join(repr(other.name) for other in METHODS.values() if other.constrained)
        raise ValueError(f"method {found[0].name!r} takes bounds, but no constraints: use {able}")
    return found
