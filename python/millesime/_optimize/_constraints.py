"""Reads SciPy's three forms of constraint into blocks of rows with lower and upper limits."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from millesime import _checks, _compiled
from millesime._bridge import Hook
from millesime._checks import DOUBLE, Reals
from millesime._optimize import _hooks
from millesime._optimize._bounds import Limits, read_limits

_PADDING = np.zeros(1)
_KEYS = {"type", "fun", "jac", "args"}
_LINEAR, _PLAIN, _DIFFERENTIABLE = range(3)  # the kinds of block in linked_model.f90


class Constraints:
    """The rows of all the constraints, in the caller's order."""

    def __init__(self) -> None:
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.layout: list[int] = []  # the size and the kind of each block
        self.hooks: list[Hook | None] = []  # its function and its Jacobian
        self.matrices: list[Reals] = []

    def add(self, limits: Limits, kind: int, fun: Hook | None, jac: Hook | None) -> None:
        if limits[0]:
            self.lower += limits[0]
            self.upper += limits[1]
            self.layout += len(limits[0]), kind
            self.hooks += fun, jac

    def linear(self) -> NDArray[Any]:
        """The rows of the linear blocks, end to end. f2py refuses an empty array."""
        return np.concatenate(self.matrices, axis=None) if self.matrices else _PADDING


def listed(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    if isinstance(constraints, (list, tuple)):
        return list(constraints)
    if isinstance(constraints, (dict, Mapping)) or not isinstance(constraints, Iterable):
        return [constraints]
    return list(constraints)


def read_constraints(constraints: list[Any], x: Reals) -> Constraints:
    """Each function is called once, at `x`, to find how many values it gives."""
    result = Constraints()
    for i, constraint in enumerate(constraints):
        name = f"constraints[{i}]"
        if isinstance(constraint, LinearConstraint):
            rows = _rows(f"{name}.A", constraint.A, len(x))
            result.add(
                read_limits(name, constraint.lb, constraint.ub, len(rows)), _LINEAR, None, None
            )
            result.matrices += [rows] if len(rows) else []
            continue
        if isinstance(constraint, NonlinearConstraint):
            parts = constraint.fun, constraint.jac, (), constraint.lb, constraint.ub
        else:
            parts = _dictionary(name, constraint)
        function, jacobian, args, lower, upper = parts
        fun = _hooks.with_arguments(f"the fun of {name}", function, args, _compiled.VECTOR)
        jac = _hooks.derivative(f"the jac of {name}", jacobian, args)
        limits = read_limits(name, lower, upper, fun.length(x))
        result.add(limits, _DIFFERENTIABLE if jac else _PLAIN, fun, jac)
    return result


def _rows(name: str, matrix: Any, n: int) -> Reals:
    rows = np.atleast_2d(_checks.doubles(name, matrix.toarray() if issparse(matrix) else matrix))
    if rows.shape[1:] != (n,):
        raise ValueError(
            f"{name} must have {n} columns, one for each variable, but has shape {rows.shape}"
        )
    return _checks.finite(name, rows, DOUBLE)


def _dictionary(name: str, constraint: Any) -> tuple[Any, Any, Any, Any, Any]:
    if not isinstance(constraint, (dict, Mapping)):
        raise TypeError(
            f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint, "
            f"not {reprlib.repr(constraint)}"
        )
    if not ("type" in constraint and "fun" in constraint and _KEYS.issuperset(constraint)):
        raise ValueError(
            f"{name} must have the keys 'type' and 'fun', and may have 'jac' and 'args', "
            f"but has {list(constraint)}"
        )
    kind = constraint["type"]
    if not (isinstance(kind, str) and (kind := kind.lower()) in ("eq", "ineq")):
        raise ValueError(f"the type of {name} must be 'eq' or 'ineq', not {constraint['type']!r}")
    args = constraint.get("args", ())
    args = tuple(args) if isinstance(args, (tuple, list)) else (args,)
    return constraint["fun"], constraint.get("jac"), args, 0.0, 0.0 if kind == "eq" else math.inf
