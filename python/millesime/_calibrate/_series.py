"""Reads a series, which may be a pandas one, and lines a simulated series up with the observed one."""

from __future__ import annotations

import datetime
import math
import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from millesime import _checks
from millesime._checks import Reals


def is_series(value: object) -> bool:
    """Whether `value` is a pandas Series, which it cannot be if pandas was never imported."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series)


def read_series(name: str, series: Any) -> tuple[Reals, Any]:
    """A new array with NaN for what is missing, and the index of a Series or else None."""
    if type(series) is np.ndarray and series.dtype.kind == "f" and series.ndim == 1:
        return _checks.doubles(name, series), None  # the usual case, and much the quickest
    index, pandas = None, sys.modules.get("pandas")
    if pandas and isinstance(series, pandas.DataFrame) and series.shape[1] == 1:
        series = series.iloc[:, 0]
    if is_series(series):
        index, series = series.index, series.to_numpy()
    if isinstance(series, list | tuple) or getattr(series, "dtype", None) == np.dtype(object):
        absent = pandas.NA if pandas else None
        series = [
            math.nan if item is None or item is absent or item is np.ma.masked else item
            for item in series
        ]
    values = _checks.doubles(name, series)
    if values.squeeze().ndim > 1:
        raise ValueError(f"{name} must be one series, but has shape {values.shape}")
    return values.ravel(), index


class Timeline(NamedTuple):
    """The steps of the observed series, and those of them that are scored."""

    length: int
    labels: Any  # the index of a Series, or None
    scored: slice | NDArray[np.intp]

    def align(self, name: str, series: Any) -> Reals:
        """A new array with a value of `series` for each step: by index if both have one."""
        values, index = read_series(name, series)
        if index is None or self.labels is None or index.equals(self.labels):
            if len(values) != self.length:
                raise ValueError(
                    f"{name} has length {len(values)}, but observed has length {self.length}"
                    + (": for a model that returns a loss, observed is None" * (len(values) == 1))
                )
            return values
        if not index.is_unique:
            raise ValueError(f"{name} has {index[index.duplicated()][0]} twice in its index")
        places = index.get_indexer(self.labels)
        if (absent := places[self.scored] < 0).any():
            span = f"goes from {index[0]} to {index[-1]}" if len(index) else "is empty"
            raise ValueError(
                f"{name} has no value for {self.labels[self.scored][absent][0]}, which is observed: two "
                f"Series are aligned by index, and its index {span}"
            )
        aligned: Reals = np.append(values, math.nan)[places]
        return aligned


class Observations:
    """The observed series. Its `targets` are the values that are scored: measured, and past the warm-up."""

    def __init__(self, observed: Any, warm_up: Any) -> None:
        self.values, index = read_series("observed", observed)
        if _is_dated(index) and index[0] > index[-1]:
            raise ValueError(
                "observed goes backwards in time, but must be in order: give observed.sort_index()"
            )
        self.name = getattr(observed, "name", None)
        self.warm_up = _read_warm_up(warm_up, index)
        self.steps = self.warm_up + np.flatnonzero(~np.isnan(self.values[self.warm_up :]))
        self.targets = self.values[self.steps]
        length = len(self.values)
        if not self.steps.size:
            raise ValueError(
                f"observed has no value to score: it has {length} steps, {np.isnan(self.values).sum()} are "
                f"missing, and warm_up takes {self.warm_up}"
            )
        if np.isinf(self.targets).any():
            step = self.steps[np.isinf(self.targets).argmax()]
            raise ValueError(
                f"observed is infinite at {step if index is None else index[step]}: "
                "a missing value must be NaN"
            )
        first, last = self.steps[[0, -1]].tolist()
        has_gaps = last - first >= len(self.steps)
        self.timeline = Timeline(length, index, self.steps if has_gaps else slice(first, last + 1))

    def like_observed(self, values: Reals, name: object) -> Any:
        """A copy of `values`, as a Series if that is what was observed."""
        if self.timeline.labels is None:
            return values.copy()
        return sys.modules["pandas"].Series(values.copy(), self.timeline.labels, name=name)


def _read_warm_up(warm_up: Any, index: Any) -> int:
    """How many steps come before the first that may be scored."""
    is_date = isinstance(warm_up, str | datetime.date | np.datetime64)
    if not (is_date or hasattr(warm_up, "to_timestamp")):
        if isinstance(warm_up, bool | datetime.timedelta | np.timedelta64):
            raise TypeError(f"warm_up must be a count of steps or a date, not {warm_up!r}")
        return _checks.integer("warm_up", warm_up, 0)
    if not _is_dated(index):
        raise TypeError(
            f"warm_up is {warm_up!r}, but must be a count unless observed is a Series indexed by dates"
        )
    if not index.is_monotonic_increasing:
        raise ValueError("warm_up is a date, so the dates of observed must be in order")
    pandas = sys.modules["pandas"]
    if isinstance(warm_up, str) and not warm_up[:4].isdigit():  # 01/02/2013 has two meanings
        raise ValueError(f"warm_up must be a date with its year first, as 2013-01-31: {warm_up!r}")
    try:
        dates = pandas.DatetimeIndex(_start_of(index))
        first = pandas.Timestamp(_start_of(warm_up))
        if first.tz is None:
            first = first.tz_localize(dates.tz)
        return len(dates) - int((dates >= first).sum())
    except (TypeError, ValueError) as error:
        raise ValueError(f"warm_up is {warm_up!r}, which is no date of observed: {error}") from None


def _is_dated(index: Any) -> bool:
    kinds = "datetime64", "datetime", "date", "period"
    return index is not None and len(index) > 0 and index.inferred_type in kinds


def _start_of(dates: Any) -> Any:
    return dates.to_timestamp() if hasattr(dates, "to_timestamp") else dates
