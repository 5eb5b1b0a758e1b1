"""A loaded routine, called with its own arguments."""

from __future__ import annotations

import reprlib
from collections.abc import Callable, Mapping, Sequence
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from millesime._loading import common, extents, failures, protocol, values
from millesime._loading.declarations import Argument, Declaration
from millesime._loading.session import Session
from millesime._loading.worker import Ended

if TYPE_CHECKING:
    from millesime._loading.model import Model

_ABSENT = protocol.by_value(0)
_RETURN_CODE = np.dtype(np.intc)


class Routine:
    """A SUBROUTINE returns its arguments' final values by name, and a FUNCTION its value."""

    __slots__ = ("_declaration", "_key", "_model")

    def __init__(self, model: Model, key: str, declaration: Declaration) -> None:
        self._model, self._key, self._declaration = model, key, declaration

    @property
    def __name__(self) -> str:
        return self._declaration.name

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self._model).__getitem__, (self._model, self._key)

    def __repr__(self) -> str:
        return f"<{heading(self._declaration)}>"

    def __call__(self, /, *positional: object, **named: object) -> Any:
        routine, session = self._declaration, self._model._session()
        page, result = session.program.page, routine.result
        if routine.obstacle:
            raise TypeError(f"{routine.name.upper()} cannot be called: {routine.obstacle}")
        given = _bind(routine, positional, named)
        arrays = {
            argument.name: values.encode(argument.name, given[argument.name], argument.dtype, page)
            for argument in routine.arguments
            if argument.name in given and not argument.is_procedure and argument.dtype is not None
        }
        slots: list[tuple[str, bytes, NDArray[Any] | None]] = []
        if result and result.dtype is not None and result.dtype.kind == "S":
            text = np.array(b" " * result.dtype.itemsize)
            slots += [("", protocol.by_reference(text.tobytes()), text)]
            slots += [("", protocol.by_value(text.itemsize), None)]
        lengths = []
        for argument in routine.arguments:
            array = arrays.get(argument.name)
            if array is not None:
                _check_shape(argument, array.shape, variables(routine, session, arrays))
                slot = passed(argument, array)
            elif argument.name in given:
                slot = self._procedure(argument, given[argument.name])
            else:
                slot = _ABSENT
            slots.append((argument.name, slot, None if "VALUE" in argument.attributes else array))
            if argument.dtype is not None and argument.dtype.kind == "S":
                length = argument.dtype.itemsize if array is None else array.itemsize
                lengths.append(("", protocol.by_value(length), None))
        slots += lengths
        if len(slots) > protocol.MOST_ARGUMENTS:
            raise TypeError(f"{routine.name.upper()} has over {protocol.MOST_ARGUMENTS} arguments")

        request = self._head(session) + b"".join(slot for _, slot, _ in slots)
        try:
            reply = memoryview(session.call(request, False))
        except Ended as ended:
            sizes = [(name, 0 if array is None else array.size) for name, _, array in slots]
            raise failures.explain(ended, session.program, routine.name.upper(), sizes) from None

        finals, at = dict(given), protocol.RESULT_BYTES
        for name, _, array in slots:
            if array is not None:
                raw = reply[at : (at := at + array.nbytes)]
                finals[name] = values.decode(raw, array.dtype, array.shape, page)
        if result and result.dtype is not None:
            if result.dtype.kind == "S":
                return finals[""]
            return values.decode(reply[: result.dtype.itemsize], result.dtype, (), page)
        if routine.has_alternate_returns:
            code = reply[: _RETURN_CODE.itemsize]
            finals["alternate_return"] = values.decode(code, _RETURN_CODE, (), page)
        return SimpleNamespace(**finals) if finals else None

    def _head(self, session: Session) -> bytes:
        routine = self._declaration
        result = routine.result.dtype if routine.result else None
        return protocol.call(session.program.addresses[routine.symbol], result)

    def _procedure(self, argument: Argument, given: object) -> bytes:
        program = self._model._original.program
        if not (
            isinstance(given, Routine) and given._model._original.program.digest == program.digest
        ):
            raise TypeError(
                f"{argument.name} must be a routine of the same model, not {reprlib.repr(given)}"
            )
        return protocol.by_value(program.addresses[given._declaration.symbol])


def heading(routine: Declaration) -> str:
    """As in ``SUBROUTINE SOL(REAL*4 PJ, REAL*4 Q(N))``."""
    arguments = ", ".join(map(_declared, routine.arguments))
    result = routine.result
    kind = "SUBROUTINE" if result is None else f"{_type(result)} FUNCTION"
    return f"{kind} {routine.name.upper()}({arguments})"


def _type(argument: Argument) -> str:
    if argument.is_procedure:
        return "EXTERNAL"
    return "TYPE" if argument.dtype is None else values.spelling(argument.dtype)


def _declared(argument: Argument) -> str:
    return f"{_type(argument)} {argument.name.upper()}{extents.spelling(argument.bounds)}"


def _bind(
    routine: Declaration, positional: Sequence[object], named: Mapping[str, object]
) -> dict[str, object]:
    names = [argument.name for argument in routine.arguments]
    given = dict(zip(names, positional, strict=False))
    fault = f"was given {len(positional)} arguments" if len(positional) > len(names) else None
    for key, value in named.items():
        if key.lower() in given or key.lower() not in names:
            fault = f"was given {key} twice" if key.lower() in given else f"has no argument {key}"
        given[key.lower()] = value
    for argument in routine.arguments:
        if argument.name not in given and "OPTIONAL" not in argument.attributes:
            fault = fault or f"needs {argument.name}, even if it only stores a result there"
    if fault:
        raise TypeError(f"{heading(routine)} {fault}")
    return {name: given[name] for name in names if name in given}


def variables(
    routine: Declaration, session: Session, arrays: Mapping[str, NDArray[Any]]
) -> Callable[[str], int]:
    """The value of a variable in a routine's dimensions: an argument, or a member of COMMON."""

    def value_of(name: str) -> int:
        if name in arrays and arrays[name].size == 1:
            return int(arrays[name].item())
        for block in session.program.blocks.values():
            if member := block.get(name, {}).get(routine.unit):
                return int(common.read(session, member))
        raise LookupError(name)

    return value_of


def _check_shape(argument: Argument, shape: values.Shape, value_of: Callable[[str], int]) -> None:
    """A constant extent is matched. The last may be longer if it is adjustable, and any if it is 1."""
    wanted = extents.evaluate(argument.bounds, value_of)
    fits = [extent in (None, size) for extent, size in zip(wanted, shape, strict=False)]
    if fits and len(shape) == len(wanted) and (last := wanted[-1]) is not None:
        is_constant = argument.bounds[-1].isdigit()
        fits[-1] = fits[-1] or (last == 1 if is_constant else shape[-1] > last)
    if len(shape) != len(wanted) or not all(fits):
        extent = ", ".join("any" if extent is None else str(extent) for extent in wanted)
        need = f"have shape ({extent}{',' * (len(wanted) == 1)})" if wanted else "be one value"
        raise ValueError(
            f"{argument.name} is declared {_declared(argument)}, so it must {need}, but has shape {shape}"
        )


def passed(argument: Argument, array: NDArray[Any]) -> bytes:
    if "VALUE" in argument.attributes:
        return protocol.by_value(int(array))
    if "AS_ASSUMED_SHAPE" in argument.attributes:
        return protocol.by_descriptor(array)
    return protocol.by_reference(array.tobytes("F"))
