"""Piecewise-linear sectors, checked and laid end to end for Fortran."""

from __future__ import annotations

import copy
import math
import reprlib
from collections.abc import Iterable, Sequence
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
        if not (names is None or isinstance(names, Iterable)):
            raise TypeError(f"names must be a list of names, not {reprlib.repr(names)}")
        self.names = None if names is None else list(names)
        self.y, other = self._joined("ys", ys)
        self.x, sizes = self._joined("xs", xs, len(other))
        self.count = len(sizes)
        if len(other) != self.count:
            raise ValueError(f"xs has {self.count} sectors, but ys has {len(other)}")
        if len(wrong := np.flatnonzero((sizes != other) | (sizes == 0))):
            i = int(wrong[0])
            raise ValueError(f"{self.label(i)} has {sizes[i]} abscissae and {other[i]} ordinates")
        if len(self.x) >= _checks.LARGEST_INTEGER:
            raise ValueError(f"xs has more than {_checks.LARGEST_INTEGER - 1} points")
        self.ends = np.append(0, sizes.cumsum()).astype(np.intc)
        if sign < 0:
            self.y *= -1
        survey = _bridge.routine("survey", DOUBLE)(*self.arguments)
        self.least, self.most, extent, faulty, self._concave, self._shortest = survey
        if faulty:
            raise ValueError(self._fault(faulty - 1))
        height = float(max(self.y.max(), -self.y.min()))
        if not (extent < 1e300 and height * self.count < 1e300):
            raise ValueError("xs or ys is so large that its sums could overflow")
        self.rounding: float = 4 * math.ulp(1) * extent  # of one addition to a total
        self.drift: float = self.rounding * (0.5 + self.count / 16)  # of one for each sector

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
        outside = total < self.least
        if outside.any():
            outside = total < self.least - self._leeway(self.ends[:-1])
        if not at_most and (total > most).any():
            outside |= total > most + self._leeway(self.ends[1:] - 1)
        if outside.any():
            raise Infeasible(
                f"total is {total[outside].flat[0]:.15g}, but the sectors take "
                f"from {self.least:.15g} to {most:.15g}"
            )
        return np.clip(total, self.least, most)

    def target(self, total: object, at_most: bool) -> float:
        """One total within the range."""
        return float(self.within_range(np.array(_checks.number("total", total)), at_most))

    def beyond_top(self, total: float) -> float:
        """The total to fill up to: at the top of the range, rounding must leave no sector short."""
        return total if total < self.most else self.most + 2 * self.drift

    def with_slack(self) -> Sectors:
        """Baissac's device for "at most" (1965, V-2): one more sector takes the rest at no cost."""
        extended = copy.copy(self)
        extended.count += 1
        extended.ends = np.append(self.ends, self.ends[-1] + 2).astype(np.intc)
        extended.x = np.append(self.x, [0, self.most - self.least])
        extended.y = np.append(self.y, [0, 0])
        return extended

    def _leeway(self, points: NDArray[np.intc]) -> float:
        """How far rounding may move the sum of these abscissae, whatever the size of the others."""
        k = self._shortest - 1
        finest = self.x[k] - self.x[k - 1] if self._shortest else math.inf
        own = math.ulp(1) * (4 + self.count / 4) * np.abs(self.x[points]).sum()
        return float(max(own, min(self.rounding, finest / 1000)))

    def _joined(self, name: str, rows: Any, shared_by: int = 0) -> tuple[Doubles, NDArray[np.intp]]:
        if not hasattr(rows, "__array__") and not isinstance(rows, Sequence):
            raise TypeError(
                f"{name} must be a list or an array of sectors, not {reprlib.repr(rows)}"
            )
        try:
            table = _checks.doubles(name, rows)
        except (TypeError, ValueError):
            table = None  # sectors of unequal lengths, or one that is to be named
            if hasattr(rows, "columns"):  # a data frame would give its headings
                rows = np.asarray(rows)
        if table is not None and table.ndim == 1 and table.size and shared_by:
            table = np.tile(table, (shared_by, 1))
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
