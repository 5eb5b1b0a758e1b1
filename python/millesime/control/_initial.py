"""The set in which a free initial state is chosen."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from millesime import _checks
from millesime._checks import DOUBLE


class Start(NamedTuple):
    """An initial set in full: shapes (l, n), (l,), (n,) and (n,), where l may be 0."""

    matrix: NDArray[np.float64]
    value: NDArray[np.float64]
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]


@dataclass(frozen=True, eq=False, init=False)
class InitialSet:
    """The initial states z with ``matrix @ z == value`` and ``lower <= z <= upper``.

    Parameters
    ----------
    matrix : array_like, shape (l, n), optional
        The equalities. A vector is one row.
    value : array_like, shape (l,), optional
        Their right-hand sides. Give both `matrix` and `value`, or neither.
    lower, upper : float or array_like, shape (n,), optional
        The bounds, which may be infinite or None. A number applies to every component.
    """

    matrix: NDArray[np.float64] | None
    value: NDArray[np.float64] | None
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]

    def __init__(
        self,
        matrix: ArrayLike | None = None,
        value: ArrayLike | None = None,
        lower: ArrayLike | None = -np.inf,
        upper: ArrayLike | None = np.inf,
    ) -> None:
        rows, sides = equalities(("matrix", "value"), matrix, value)
        low, high = _bound("lower", lower, -np.inf), _bound("upper", upper, np.inf)
        if low.ndim and high.ndim:
            _checks.shaped("upper", high, low.size, ", as lower has")
        for name, bound in (("lower", low), ("upper", high)):
            if rows is not None and bound.ndim:
                _checks.shaped(name, bound, rows.shape[1], ", one for each column of matrix")
        if (low > high).any():
            raise ValueError(f"lower exceeds upper in component {np.argmax(low > high)}")
        for name, array in (("matrix", rows), ("value", sides), ("lower", low), ("upper", high)):
            if array is not None:
                array.flags.writeable = False
            object.__setattr__(self, name, array)


def _bound(name: str, value: object, absent: float) -> NDArray[np.float64]:
    if isinstance(value, list | tuple):
        value = [absent if item is None else item for item in value]
    bound = _checks.doubles(name, absent if value is None else value)
    if bound.ndim:
        _checks.shaped(name, bound, None)
    _checks.finite(name, np.where(bound == absent, 0.0, bound), DOUBLE)
    return bound


def equalities(
    names: tuple[str, str], matrix: object, value: object
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | tuple[None, None]:
    """The two sides of ``matrix @ x == value``, or None twice if neither is given."""
    if (matrix is None) != (value is None):
        raise ValueError(f"give both {names[0]} and {names[1]}, or neither")
    if matrix is None:
        return None, None
    rows, sides = np.atleast_2d(_checks.doubles(names[0], matrix)), _checks.doubles(names[1], value)
    if not rows.size and not sides.size:
        return None, None
    _checks.matrix(names[0], rows, DOUBLE)
    _checks.vector(names[1], sides, DOUBLE, len(rows), f", one for each row of {names[0]}")
    return rows, sides.reshape(-1)


def start(x0: object, initial: object, n: int) -> Start:
    """The arguments `x0` and `initial` of a solver, for n states. A fixed x0 has equal bounds."""
    if (x0 is None) == (initial is None):
        raise ValueError("give either x0 (a fixed initial state) or initial (an InitialSet)")
    why = ", one for each state"
    if initial is None:
        point = np.asarray(_checks.vector("x0", x0, DOUBLE, n, why), DOUBLE)
        return Start(np.zeros((0, n)), np.zeros(0), point, point.copy())
    if not isinstance(initial, InitialSet):
        raise TypeError(f"initial must be an InitialSet, not {type(initial).__name__}")
    lower, upper = (
        np.array(_checks.shaped(f"initial.{name}", bound, n, why))
        if bound.ndim
        else np.full(n, bound)
        for name, bound in (("lower", initial.lower), ("upper", initial.upper))
    )
    if initial.matrix is None or initial.value is None:
        return Start(np.zeros((0, n)), np.zeros(0), lower, upper)
    if initial.matrix.shape[1] != n:
        raise ValueError(
            f"initial.matrix must have {n} columns{why}, but has {initial.matrix.shape[1]}"
        )
    return Start(initial.matrix.copy(), initial.value.copy(), lower, upper)
