"""Reads SciPy's three forms of constraint into blocks of rows with lower and upper limits."""

from __future__ import annotations

import enum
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
from millesime._optimize import _differences, _hooks
from millesime._optimize._bounds import Limits, read_limits

_PADDING = np.zeros(1)


class Block(enum.IntEnum):
    """The kinds of block, as in linked_model.f90."""

    LINEAR = 0
    PLAIN = 1
    DIFFERENTIABLE = 2


class Constraints:
    """The rows of all the constraints, in the caller's order."""

    def __init__(self) -> None:
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.layout: list[int] = []  # the size and the kind of each block
        self.hooks: list[Hook | None] = []  # its function and its Jacobian
        self.matrices: list[Reals] = []

    def add(self, limits: Limits, kind: Block, fun: Hook | None, jac: Hook | None) -> None:
        if limits[0]:
            self.lower += limits[0]
            self.upper += limits[1]
            self.layout += len(limits[0]), kind
            self.hooks += fun, jac

    def linear(self) -> NDArray[Any]:
        """The rows of the linear blocks, end to end. f2py refuses an empty array."""
        return np.concatenate(self.matrices, axis=None) if self.matrices else _PADDING

    def violation(self, x: Reals) -> float:
        """The largest violation at `x`, for which each function is called."""
        matrices = iter(self.matrices)
        blocks = [
            fun.evaluate(x, (size,)) if fun else next(matrices) @ x
            for size, fun in zip(self.layout[::2], self.hooks[::2], strict=True)
        ]
        values = np.concatenate([np.empty(0), *blocks])
        return float(np.maximum(self.lower - values, values - self.upper).max(initial=0))


def listed(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    if isinstance(constraints, (list, tuple)):
        return list(constraints)
    if isinstance(constraints, (dict, Mapping)) or not isinstance(constraints, Iterable):
        return [constraints]
    return list(constraints)


def read_constraints(
    constraints: list[Any], x: Reals, bounds: Limits, as_scipy: bool
) -> Constraints:
    """Each function is called once, at `x`, to find how many values it gives."""
    result = Constraints()
    for i, constraint in enumerate(constraints):
        name = f"constraints[{i}]"
        if isinstance(constraint, LinearConstraint):
            rows = _rows(f"{name}.A", constraint.A, len(x))
            result.add(
                read_limits(name, constraint.lb, constraint.ub, len(rows)), Block.LINEAR, None, None
            )
            result.matrices += [rows] if len(rows) else []
            continue
        share = None
        if isinstance(constraint, NonlinearConstraint):
            share = constraint.finite_diff_rel_step
            parts = constraint.fun, constraint.jac, (), constraint.lb, constraint.ub
        else:
            parts = _dictionary(name, constraint, as_scipy)
        function, jacobian, args, lower, upper = parts
        fun = _hooks.with_arguments(f"the fun of {name}", function, args, _compiled.VECTOR)
        jac = _hooks.derivative(f"the jac of {name}", jacobian, args)
        limits = read_limits(name, lower, upper, fun.length(x))
        if share is not None and jac is None:
            shares = _differences.read_steps(f"the finite_diff_rel_step of {name}", share, len(x))
            jac = _differences.jacobian(fun, len(limits[0]), shares, bounds)
        result.add(limits, Block.DIFFERENTIABLE if jac else Block.PLAIN, fun, jac)
    return result


def _rows(name: str, matrix: Any, n: int) -> Reals:
    rows = np.atleast_2d(_checks.doubles(name, matrix.toarray() if issparse(matrix) else matrix))
    if rows.shape[1:] != (n,):
        raise ValueError(
            f"{name} must have {n} columns, one for each variable, but has shape {rows.shape}"
        )
    return _checks.finite(name, rows, DOUBLE)


def _dictionary(name: str, constraint: Any, as_scipy: bool) -> tuple[Any, Any, Any, Any, Any]:
    if not isinstance(constraint, (dict, Mapping)):
        raise TypeError(
            f"{name} must be a dict, a LinearConstraint or a NonlinearConstraint, "
            f"not {reprlib.repr(constraint)}"
        )
    if not ("type" in constraint and "fun" in constraint):
        raise ValueError(
            f"{name} must have the keys 'type' and 'fun', and may have 'jac' and 'args', "
            f"but has {list(constraint)}"
        )
    kind = constraint["type"]
    if not (isinstance(kind, str) and (kind := kind.lower()) in ("eq", "ineq")):
        raise ValueError(f"the type of {name} must be 'eq' or 'ineq', not {constraint['type']!r}")
    args = constraint.get("args", ())
    if type(args) is not tuple:
        args = _arguments(constraint["fun"], args, as_scipy)
    return constraint["fun"], constraint.get("jac"), args, 0.0, 0.0 if kind == "eq" else math.inf


def _arguments(function: Any, args: Any, as_scipy: bool) -> tuple[Any, ...]:
    """An array is one argument or, as in SciPy, several: whichever `function` can take.

    If it can take either, the name of the method decides.
    """
    if isinstance(args, (tuple, list)):
        return tuple(args)
    if isinstance(args, range) or (getattr(args, "ndim", 0) > 0 and not issparse(args)):
        whole = _hooks.accepts(function, 2)
        if (as_scipy or not whole) and _hooks.accepts(function, 1 + len(args)):
            return tuple(args)
    return (args,)
