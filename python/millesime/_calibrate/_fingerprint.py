"""A digest of what can be seen of a model without calling it, which a mere restart leaves unchanged.

It covers a function's name and bytecode, its arguments, and the functions, floats and arrays that it names.
Whatever else it names is left out: counters, logs and handles change from one call to the next.
"""

from __future__ import annotations

import dataclasses
import functools
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from millesime._calibrate._records import digest
from millesime._loading.model import Model
from millesime._loading.routines import Routine

_DEPTH = 6  # of references that are followed


def name_of(function: Any) -> str:
    """Without its module, which is another when a script is imported."""
    if isinstance(function, functools.partial):
        return name_of(function.func)
    name = getattr(function, "__qualname__", None) or getattr(function, "__name__", None)
    return name if isinstance(name, str) else type(function).__qualname__


def fingerprint(*things: object) -> str:
    return digest(_Walk().given(things, _DEPTH))


class _Walk:
    def __init__(self) -> None:
        self._functions: set[FunctionType] = set()

    def given(self, value: Any, depth: int) -> Iterator[bytes]:
        """An argument or a constant, all of which counts."""
        if depth < 0:
            return
        if value is None or isinstance(value, str | bytes | int | complex | np.integer):
            yield ascii(value).encode() + b","
        elif isinstance(value, Mapping):
            yield from self.given(list(value.items()), depth)
        elif isinstance(value, set | frozenset):
            yield from sorted(digest(self.given(item, depth - 1)).encode() for item in value)
        elif isinstance(value, list | tuple):
            for item in value:
                yield from self.given(item, depth - 1)
        elif isinstance(value, CodeType):
            yield value.co_code
            yield from self.given((value.co_names, value.co_consts), _DEPTH)
        elif isinstance(value, os.PathLike):
            yield os.fsencode(value)
        else:
            yield from self.named(value, depth)
            if isinstance(value, SimpleNamespace) or dataclasses.is_dataclass(value):
                yield from self.named(tuple(getattr(value, "__dict__", {}).values()), depth - 1)

    def named(self, value: Any, depth: int) -> Iterator[bytes]:
        """What a function refers to, which counts if it is code or numerical data."""
        pandas = sys.modules.get("pandas")
        if isinstance(value, float | np.floating):
            yield float(value).hex().encode()
        elif isinstance(value, np.ndarray):
            if value.dtype.kind in "fc" or (value.dtype.kind in "iub" and value.size > 1):
                yield np.asarray(value).tobytes()
        elif pandas and isinstance(value, pandas.Series | pandas.DataFrame):
            yield from self.named(pandas.DataFrame(value).select_dtypes("number").to_numpy(), depth)
        elif isinstance(value, Routine | Model):
            model = value._model if isinstance(value, Routine) else value
            yield f"{value!r}{model._original.program.digest}".encode()
            for block in model.common.values():
                yield from (np.asarray(member).tobytes() for member in block.values())
        elif isinstance(value, tuple) and depth >= 0:
            for item in value:
                yield from self.named(item, depth - 1)
        elif callable(value) and depth >= 0:
            yield ascii(name_of(value)).encode()
            yield from self._code(value, depth - 1)

    def _code(self, function: Any, depth: int) -> Iterator[bytes]:
        if isinstance(function, functools.partial):
            yield from self.given((function.func, function.args, function.keywords), depth + 1)
        elif isinstance(function, MethodType):
            yield from self.named((function.__func__, *_parts(function.__self__)), depth + 1)
        elif not isinstance(function, FunctionType):  # numba's, or an object with __call__
            attributes = getattr(function, "__dict__", {})
            if "__wrapped__" in attributes:
                yield from self.named(attributes["__wrapped__"], depth)
            elif _is_own(call := type(function).__call__) and isinstance(call, FunctionType):
                yield from self.named((call, *_parts(function)), depth + 1)
        elif function not in self._functions:
            self._functions.add(function)
            yield from self.given(function.__code__, depth + 1)
            for value in _references(function):
                if _is_own(value):
                    yield from self.named(value, depth)


def _parts(holder: object) -> Iterator[object]:
    return iter(list(getattr(holder, "__dict__", {}).values()))


def _references(function: FunctionType) -> Iterator[object]:
    yield from function.__defaults__ or ()
    yield from (function.__kwdefaults__ or {}).values()
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # it is still empty
            yield cell.cell_contents
    names = list(_names(function.__code__))
    for value in map(function.__globals__.get, names):
        if not isinstance(value, ModuleType):
            yield value
        elif _is_own(value):
            yield from map(vars(value).get, names)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_own(value: object) -> bool:
    """Whether `value` is not part of Python or of an installed package, which keep state of their own."""
    if not isinstance(value, FunctionType | ModuleType):
        return True
    home = vars(value) if isinstance(value, ModuleType) else value.__globals__
    package = str(home.get("__name__")).partition(".")[0]
    return package not in sys.stdlib_module_names and "-packages" not in str(home.get("__file__"))
