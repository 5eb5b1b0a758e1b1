"""The attributes of a Common: checked windows on the two arrays that Fortran is given.

The layout of those arrays is described in bind_rocher.f90.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from millesime import _checks
from millesime._checks import Precision, Reals

SCALARS = 5  # at the head of each array
EACH_VARIABLE = ", one for each variable"
EACH_CONSTRAINT = ", one for each constraint"

T = TypeVar("T")


class Storage:
    __slots__ = ("_integers", "_m", "_n", "_reals")

    def __init__(self, n: int, m: int, dtype: Precision) -> None:
        self._n, self._m = n, m
        self._reals: Reals = np.zeros(SCALARS + 5 * n, dtype)
        self._integers: NDArray[np.intc] = np.zeros(SCALARS + n + 2 * m, np.intc)


class Field(Generic[T]):
    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, storage: Storage, owner: type | None = None) -> T:
        return self if storage is None else self.read(storage)

    def read(self, storage: Storage) -> T:
        raise NotImplementedError


class Real(Field[float]):
    def __init__(self, index: int, *, positive: bool = False) -> None:
        self.index, self.positive = index, positive

    def read(self, storage: Storage) -> float:
        return float(storage._reals[self.index])

    def __set__(self, storage: Storage, value: float) -> None:
        dtype = storage._reals.dtype
        if self.positive:
            value = _checks.positive(self.name, value, dtype)
        number = np.array(_checks.number(self.name, value))
        storage._reals[self.index] = _checks.rounded(number, dtype)


class Integer(Field[int]):
    def __init__(self, index: int, low: int, high: Callable[[Storage], int]) -> None:
        self.index, self.low, self.high = index, low, high

    def read(self, storage: Storage) -> int:
        return int(storage._integers[self.index])

    def __set__(self, storage: Storage, value: int) -> None:
        high = self.high(storage)
        storage._integers[self.index] = _checks.integer(self.name, value, self.low, high)


class Size(Field[int]):
    """A size that the problem fixes. An old program may still assign it its own value."""

    def __init__(self, attribute: str) -> None:
        self.attribute = attribute

    def read(self, storage: Storage) -> int:
        return int(getattr(storage, self.attribute))

    def __set__(self, storage: Storage, value: int) -> None:
        if value != self.read(storage):
            raise ValueError(f"{self.name} is {self.read(storage)} in this Common, not {value!r}")


class Vector(Field[Reals]):
    def __init__(self, index: int) -> None:
        self.index = index

    def read(self, storage: Storage) -> Reals:
        first = SCALARS + self.index * storage._n
        return storage._reals[first : first + storage._n]

    def __set__(self, storage: Storage, value: ArrayLike) -> None:
        array = _checks.doubles(self.name, value)
        array = _checks.shaped(self.name, array, storage._n, EACH_VARIABLE)
        self.read(storage)[:] = _checks.rounded(array, storage._reals.dtype)


class Indicators(Field[NDArray[np.intc]]):
    """IVL, ILU or IVX, which are parts 0, 1 and 2."""

    def __init__(self, part: int) -> None:
        self.part = part

    def read(self, storage: Storage) -> NDArray[np.intc]:
        n, m = storage._n, storage._m
        first, size = ((0, n), (n, m), (n + m, m))[self.part]
        return storage._integers[SCALARS + first : SCALARS + first + size]

    def __set__(self, storage: Storage, value: ArrayLike) -> None:
        self.read(storage)[:] = self._checked(storage, value)

    def verify(self, storage: Storage) -> None:
        """Check values that were written in place."""
        self._checked(storage, self.read(storage).tolist())

    def _checked(self, storage: Storage, value: Any) -> list[int]:
        high = storage._n if self.part == 2 else 1
        why = EACH_CONSTRAINT if self.part else EACH_VARIABLE
        return _checks.integers(self.name, value, 0, high, len(self.read(storage)), why)
