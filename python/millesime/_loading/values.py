"""Turns Python's values into the bytes of Fortran variables, and back, without losing any."""

from __future__ import annotations

import reprlib
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from millesime import _checks
from millesime._checks import DOUBLE

Shape: TypeAlias = tuple[int, ...]

_LOGICAL = "u"  # NumPy has no wide booleans, and Fortran no unsigned integers
_CODES = {"REAL": "f", "INTEGER": "i", "LOGICAL": _LOGICAL, "COMPLEX": "c"}
_KINDS = {"REAL": (4, 8), "INTEGER": (1, 2, 4, 8), "LOGICAL": (1, 2, 4, 8), "COMPLEX": (4, 8)}
_NAMES = {code: name for name, code in _CODES.items()} | {"S": "CHARACTER"}
_BLANK = b" "


def storage(spec: str) -> np.dtype[Any] | None:
    """How a type of the compiler's outline is stored, if NumPy can say. CHARACTER*(*) is ``S0``."""
    name, *details = spec.split() or [""]
    if name == "CHARACTER":
        length = details[0].partition("_")[0]
        known = length.isdigit() or length == "()"
        return np.dtype(f"S{length.strip('()')}") if known and details[1] == "1" else None
    if name not in _KINDS or int(details[0]) not in _KINDS[name]:
        return None
    return np.dtype(f"{_CODES[name]}{int(details[0]) * (2 if name == 'COMPLEX' else 1)}")


def spelling(dtype: np.dtype[Any]) -> str:
    return f"{_NAMES[dtype.kind]}*{dtype.itemsize or '(*)'}"


def encode(name: str, value: Any, dtype: np.dtype[Any], page: str) -> NDArray[Any]:
    """`value` as an array of `dtype`. A real is rounded; any other loss raises."""
    if dtype.kind == "S":
        return _texts(name, value, dtype.itemsize, page)
    if dtype.kind == "f":
        numbers: NDArray[Any] = _checks.doubles(name, value)
    elif dtype.kind == "c" and np.iscomplexobj(value):
        numbers = np.asarray(value)
    else:
        numbers = _checks.doubles(name, value)
    if dtype.kind in "fc":
        with np.errstate(over="ignore", under="ignore"):
            rounded = numbers.astype(dtype)
        lost = np.isinf(rounded) & ~np.isinf(numbers)
        _refuse(name, numbers, lost, f"too large for {spelling(dtype)}")
        return rounded
    if dtype.kind == _LOGICAL:
        _refuse(name, numbers, (numbers != 0) & (numbers != 1), "but LOGICAL takes True or False")
        return numbers.astype(dtype)
    _refuse(name, numbers, numbers != np.floor(numbers), "but INTEGER takes a whole number")
    exact = np.asarray(value)
    exact = exact if exact.dtype.kind in "iu" else numbers  # float64 holds only 53 bits
    limit = 1 << 8 * dtype.itemsize - 1
    _refuse(name, exact, (exact < -limit) | (exact >= limit), f"too large for {spelling(dtype)}")
    return exact.astype(dtype)


def _refuse(name: str, values: NDArray[Any], wrong: NDArray[np.bool_], why: str) -> None:
    if wrong.any():
        index = tuple(np.argwhere(wrong)[0].tolist())
        raise ValueError(f"{name}{list(index) or ''} is {values[index]}, {why}")


def _texts(name: str, value: object, length: int, page: str) -> NDArray[np.bytes_]:
    items = np.asarray(value, object)
    encoded = []
    for item in items.flat:
        if hasattr(item, "__fspath__"):
            item = item.__fspath__()
        if not isinstance(item, str | bytes):
            raise TypeError(f"{name} must hold text, not {reprlib.repr(item)}")
        try:
            encoded.append(item.encode(page, "surrogateescape") if isinstance(item, str) else item)
        except UnicodeEncodeError:
            raise ValueError(f"{name} is {item!r}, which the model's {page} cannot spell") from None
        if length and len(encoded[-1].rstrip(_BLANK)) > length:
            raise ValueError(f"{name} is {item!r}, too long for CHARACTER*{length}")
    length = length or max([1, *map(len, encoded)])
    return np.array([text.ljust(length) for text in encoded], f"S{length}").reshape(items.shape)


def decode(raw: bytes | memoryview, dtype: np.dtype[Any], shape: Shape, page: str) -> Any:
    """A new array in Fortran's order, or a Python scalar. Texts lose their trailing blanks."""
    array: NDArray[Any] = np.frombuffer(raw, dtype)
    if dtype.kind == "S":
        texts = [text.rstrip(_BLANK).decode(page, "surrogateescape") for text in array.tolist()]
        array = np.array(texts, str)
    elif dtype.kind == _LOGICAL:
        array = array != 0
    return array.copy().reshape(shape, order="F") if shape else array[0].item()


def point(x: object, dtype: np.dtype[Any]) -> NDArray[Any]:
    """A hook's `x` in the routine's precision, where what is too large becomes infinite."""
    plain = type(x) is np.ndarray and x.dtype == DOUBLE and x.ndim == 1 and x.size
    vector = x if plain else _checks.shaped("x", _checks.doubles("x", x), None)
    return _checks.rounded(vector, dtype)  # type: ignore[arg-type]
