"""Piecewise-linear sectors, checked and laid end to end for Fortran."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from millesime import _bridge, _checks
from millesime._checks import DOUBLE
from millesime._errors import Infeasible

Points: TypeAlias = Sequence[ArrayLike] | NDArray[Any]
Doubles: TypeAlias = NDArray[np.float64]


class Sectors:
    """The points of every sector, with costs to minimise: those of a maximisation are negated.

    `first` is the number of the first sector in messages, where there are no `names`.
    """

    def __init__(
        self, xs: Points, ys: Points, first: int, sign: int = 1, names: Sequence[str] | None = None
    ) -> None:
        self.first, self.sign = first, sign
        self.names = None if names is None else list(names)
        (self.x, sizes), (self.y, other) = self._joined("xs", xs), self._joined("ys", ys)
        self.count = len(sizes)
        if len(other) != self.count:
            raise ValueError(f"xs has {self.count} sectors, but ys has {len(other)}")
        if len(wrong := np.flatnonzero((sizes != other) | (sizes == 0))):
            i = int(wrong[0])
            raise ValueError(f"{self.label(i)} has {sizes[i]} abscissae and {other[i]} ordinates")
        if len(self.x) >= _checks.LARGEST_INTEGER:
            raise ValueError(f"xs has more than {_checks.LARGEST_INTEGER - 1} points")
        self.ends = np.append(0, sizes.cumsum()).astype(np.intc)
        self.y *= sign
        survey = _bridge.routine("survey", DOUBLE)(*self.arguments)
        self.least, self.most, extent, faulty, self._concave, self._shortest = survey
        if faulty:
            raise ValueError(self._fault(faulty - 1))
        if not (extent < 1e300 and float(np.abs(self.y).max()) * self.count < 1e300):
            raise ValueError("xs or ys is so large that its sums could overflow")
        self.rounding: float = 4 * math.ulp(1) * extent  # of a total

    @property
    def arguments(self) -> tuple[int, NDArray[np.intc], Doubles, Doubles]:
        return self.count, self.ends, self.x, self.y

    @property
    def convex(self) -> bool:
        return not self._concave

    def label(self, i: int) -> str:
        return f"sector {i + self.first}" if self.names is None else f"sector {self.names[i]!r}"

    def require_convex(self) -> None:
        if self._concave:
            k = self._concave - 1
            raise Infeasible(
                f"{self._owner(k)} is not convex: its slope falls at x = {self.x[k]:g}"
            )

    def require_resolved(self) -> None:
        """Refuse a segment that the rounding of a total would swallow."""
        k = self._shortest - 1
        if self._shortest and self.x[k] - self.x[k - 1] <= 16 * self.rounding:
            raise ValueError(
                f"{self._owner(k)} has a segment of width {self.x[k] - self.x[k - 1]:g} at "
                f"x = {self.x[k]:g}, lost in the rounding of totals: it needs {16 * self.rounding:.0e}"
            )

    def within_range(self, total: Doubles, at_most: bool, most: float | None = None) -> Doubles:
        """Each total, moved into the range if it is off by rounding alone, or is a ceiling above it."""
        most = self.most if most is None else most
        if np.isnan(total).any():
            raise ValueError("total is NaN")
        outside = total < self.least - self.rounding
        if not at_most:
            outside |= total > most + self.rounding
        if outside.any():
            raise Infeasible(
                f"total is {total[outside].flat[0]:.15g}, but the sectors take "
                f"from {self.least:.15g} to {most:.15g}"
            )
        return np.clip(total, self.least, most)

    def fill(self, total: object, at_most: bool) -> tuple[Doubles, float]:
        """KASI: the amounts and their cost, in the caller's sign."""
        ceiling = self.within_range(np.array(_checks.number("total", total)), at_most)
        if ceiling >= self.most:  # so that rounding leaves no sector short of its end
            ceiling = np.array(math.inf)
        (amounts, cost), _ = _bridge.run(
            "kasi", DOUBLE, (), *self.arguments, float(ceiling), at_most
        )
        return amounts, self.sign * cost + 0.0

    def _joined(self, name: str, rows: Any) -> tuple[Doubles, NDArray[np.intp]]:
        if not hasattr(rows, "__array__") and not isinstance(rows, Sequence):
            raise TypeError(
                f"{name} must be a list or an array of sectors, not {reprlib.repr(rows)}"
            )
        try:
            table = _checks.doubles(name, rows)
        except (TypeError, ValueError):
            table = None  # sectors of unequal lengths, or one that is to be named
        if table is not None and table.ndim == 2 and len(table):
            parts, sizes = [table.ravel()], np.full(len(table), table.shape[1])
        elif table is not None:
            raise ValueError(
                f"{name} must have a row of points for each sector, but has shape {table.shape}"
            )
        else:
            parts = [_checks.doubles(f"{name}[{i}]", row) for i, row in enumerate(rows)]
            for i, part in enumerate(parts):
                if part.ndim != 1:
                    raise ValueError(
                        f"{name}[{i}] must be a row of points, but has shape {part.shape}"
                    )
            sizes = np.array(list(map(len, parts)))
        if self.names is not None and len(self.names) != len(sizes):
            raise ValueError(f"{name} has {len(sizes)} sectors, but names has {len(self.names)}")
        return parts[0] if len(parts) == 1 else np.concatenate(parts), sizes

    def _owner(self, k: int) -> str:
        return self.label(int(np.searchsorted(self.ends, k, "right")) - 1)

    def _fault(self, k: int) -> str:
        x, y = self.x[k], self.sign * self.y[k]
        if not (math.isfinite(x) and math.isfinite(y)):
            return f"{self._owner(k)} has NaN or infinity in its point ({x:g}, {y:g})"
        if x == self.x[k - 1]:
            return f"{self._owner(k)} repeats the abscissa {x:g}"
        if x < self.x[k - 1]:
            return f"the abscissae of {self._owner(k)} must increase, but {x:g} follows {self.x[k - 1]:g}"
        return f"{self._owner(k)} is too steep before x = {x:g}: its slope overflows"
