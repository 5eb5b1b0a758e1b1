"""The arithmetic of the IBM 7044 and 1130, in which the ``arithmetic=`` keyword runs a routine."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from millesime import _bridge, _checks
from millesime._checks import Precision
from millesime._errors import CycleWarning

_NAMES = "ibm7044", "ibm1130"


def machine(arithmetic: object, dtype: Precision) -> str | None:
    """The machine that an ``arithmetic=`` argument asks for, if any."""
    if arithmetic is None:
        return None
    name = _checks.choice("arithmetic", arithmetic, *_NAMES)
    if dtype != _checks.DOUBLE:
        raise ValueError(f"arithmetic={name!r} sets the precision, so dtype cannot be {dtype}")
    return name


def vector(name: str, values: ArrayLike, machine: str) -> NDArray[np.float64]:
    """Finite numbers as the machine stores them. Its routines must be given no others."""
    stored: NDArray[np.float64] = _bridge.routine("store", machine)(values)
    if (too_large := np.isinf(stored)).any():
        value = np.ravel(values)[too_large.argmax()]
        raise ValueError(f"{name} holds {value:g}, too large for {machine}")
    return stored


def reals(machine: str, **given: float) -> list[float]:
    """The same, for single numbers."""
    return [vector(name, [value], machine).item() for name, value in given.items()]


def warn_of_cycle(routine: str, machine: str) -> None:
    """Tell the routine's caller that the original would not have returned."""
    message = (
        f"{routine} would cycle for ever on the {machine}, whose numbers are too coarse for the "
        "tolerances or the step: the result is as close as they allow"
    )
    warnings.warn(message, CycleWarning, stacklevel=3)


@dataclass(frozen=True)
class Number:
    """A number whose operations are the machine's, which first stores each operand."""

    value: float
    machine: str

    def __float__(self) -> float:
        return self.value

    def __add__(self, other: Number | float) -> Number:
        return self._results(other)[0]

    def __sub__(self, other: Number | float) -> Number:
        return self._results(other)[1]

    def __mul__(self, other: Number | float) -> Number:
        return self._results(other)[2]

    def __truediv__(self, other: Number | float) -> Number:
        return self._results(other)[3]

    def _results(self, other: Number | float) -> list[Number]:
        results = _bridge.routine("operate", self.machine)(self.value, float(other))
        return [Number(result, self.machine) for result in results]
