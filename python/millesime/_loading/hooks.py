"""The library's hooks in a loaded model, called with Python's convention: ``hook(x)``."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from millesime._loading import extents, failures, protocol, values
from millesime._loading.declarations import Argument, Declaration
from millesime._loading.routines import Routine, passed, variables
from millesime._loading.session import Session
from millesime._loading.worker import Ended

if TYPE_CHECKING:
    from millesime._loading.model import Model

# The role of each argument, in each heading of a hook. OUT receives the result, and IB marks all as wanted.
_HEADINGS = {
    "calcfx": ["N X OUT"],
    "f": ["X"],
    "gradf": ["X OUT POINTS", "X IB OUT"],
    "cosa": ["X OUT", "X IB OUT"],
    "depco": ["X OUT", "X IB NA OUT"],
}
_REAL_ROLES = ("X", "OUT")
_ORSTOM_ROOM, _ROCHER_ROOM = 50, 15  # the length of X in the originals, however few the variables
_REDUCED_ROWS = 3  # of DEPCO's C(3,15)
_FIRST_POINTS = 40  # GRADF's N, the points of an integration (Rocher 1975, IV-4)
_MOST_CONSTRAINTS = 256  # unless COSA declares more
# A subnormal number, by its bits, marks what a routine has not assigned. Adding to it is adding to zero.
_UNASSIGNED = 0x1D


class Form(NamedTuple):
    """A request but for the values of x, and where its reply has the result."""

    before: bytes
    after: bytes
    sizes: list[tuple[str, int]]
    result: tuple[Any, int, int]  # its type, length and offset


@dataclass
class Plan:
    """How to call a routine as a hook."""

    arguments: Mapping[str, Argument]  # by role, in their order
    dtypes: Mapping[str, np.dtype[Any]]
    last: tuple[object, Any] = (None, None)  # the sizes of the last call, and its form


def plan(routine: Declaration) -> Plan | None:
    """The plan for `routine`, if it has the name and one of the headings of a hook."""
    result = routine.result.dtype if routine.result else None
    if routine.obstacle or (routine.name == "f") != (result is not None and result.kind == "f"):
        return None
    for roles in map(str.split, _HEADINGS.get(routine.name, ())):
        if len(roles) != len(routine.arguments):
            continue
        arguments = dict(zip(roles, routine.arguments, strict=True))
        dtypes = {
            role: argument.dtype
            for role, argument in arguments.items()
            if argument.dtype is not None
            and argument.dtype.kind == ("f" if role in _REAL_ROLES else "i")
            and not argument.attributes & {"VALUE", "PROCEDURE"}
        }
        if len(dtypes) == len(roles):
            return Plan(arguments, dtypes)
    return None


def _constant_size(argument: Argument) -> int:
    """The elements of an array, or 0 if their number is not a constant."""
    no_variables: dict[str, int] = {}
    shape = [extent or 0 for extent in extents.evaluate(argument.bounds, no_variables.__getitem__)]
    return math.prod(shape)


class Hook(Routine):
    """Called with `x` alone, it returns the hook's result. Otherwise it is an ordinary routine."""

    __slots__ = ("_nopt", "_plan")

    def __init__(
        self, model: Model, key: str, declaration: Declaration, plan: Plan, nopt: int | None = None
    ) -> None:
        super().__init__(model, key, declaration)
        self._plan, self._nopt = plan, nopt

    def _with_nopt(self, nopt: int) -> Hook:
        return Hook(self._model, self._key, self._declaration, self._plan, nopt)

    def __call__(self, /, *positional: object, **named: object) -> Any:
        if len(positional) + len(named) != 1 or (named and "x" not in named):
            return super().__call__(*positional, **named)
        x = values.point(positional[0] if positional else named["x"], self._plan.dtypes["X"])
        name = self._declaration.name
        session = self._model._session()
        if name == "gradf":
            return self._gradient(session, x)
        if name == "cosa":
            return self._constraints(session, x)
        if name == "depco":
            return self._jacobian(session, x)
        return self._value(session, x)

    def _value(self, session: Session, x: NDArray[Any]) -> float:
        out = self._evaluate(session, x, (), self._nopt or len(x))
        if out is None:
            return math.nan
        return float(out[0])

    def _gradient(self, session: Session, x: NDArray[Any]) -> NDArray[np.float64]:
        room = max(len(x), _ROCHER_ROOM, _constant_size(self._plan.arguments["OUT"]))
        out = self._evaluate(session, x, (room,), _FIRST_POINTS)
        return np.full(len(x), np.nan) if out is None else out[: len(x)].astype(np.float64)

    def _constraints(self, session: Session, x: NDArray[Any]) -> NDArray[np.float64]:
        """Their number is the last that COSA assigns to."""
        room = max(_MOST_CONSTRAINTS, _constant_size(self._plan.arguments["OUT"]))
        out = self._evaluate(session, x, (room,), marked=True)
        if out is None:
            return np.full(self._model._constraint_count, np.nan)
        self._model._constraint_count = count = _rows_assigned(out)
        return _unmarked(out[:count])

    def _jacobian(self, session: Session, x: NDArray[Any]) -> NDArray[np.float64]:
        """It has a row for each constraint of COSA, since DEPCO may leave a row of zeros alone."""
        model, n = self._model, len(x)
        if not model._constraint_count and isinstance(cosa := getattr(model, "cosa", None), Hook):
            cosa(x)
        m = model._constraint_count
        room = max(_ROCHER_ROOM, n, m)
        matrix = self._plan.arguments["OUT"]
        has_na = "NA" in self._plan.arguments
        known = {self._plan.arguments["NA"].name: np.array(room)} if has_na else {}
        declared = extents.evaluate(matrix.bounds, variables(self._declaration, session, known))
        rows = room if has_na else _REDUCED_ROWS
        if len(declared) == 2:
            rows = declared[0] or max(m, 1)
        if rows < m:
            raise ValueError(
                f"DEPCO's {matrix.name.upper()} has {rows} rows, but COSA has {m} values"
            )
        columns = max(room, _constant_size(matrix) // rows)
        out = self._evaluate(session, x, (rows, columns), room, marked=True)
        if out is None:
            return np.full((m, n), np.nan)
        out = out.reshape((rows, columns), order="F")[:, :n]
        return _unmarked(out[: m or _rows_assigned(out)])

    def _evaluate(
        self,
        session: Session,
        x: NDArray[Any],
        shape: values.Shape,
        integer: int = 0,
        marked: bool = False,
    ) -> NDArray[Any] | None:
        """Return the flat OUT of `shape`, or the function's value; or None to stand for NaN."""
        key = len(x), shape, integer
        last, form = self._plan.last
        if key != last:
            form = self._form(session, *key, marked)
            self._plan.last = key, form
        try:
            reply = session.call(form.before + x.tobytes() + form.after, True)
        except Ended as ended:
            has_shape = not marked or self._model._constraint_count
            if self._model._stop_is_nan and has_shape and not failures.is_overrun(ended):
                return None
            name = self._declaration.name.upper()
            raise failures.explain(ended, session.program, name, form.sizes) from None
        return np.frombuffer(reply, *form.result)

    def _form(
        self, session: Session, n: int, shape: values.Shape, integer: int, marked: bool
    ) -> Form:
        routine, plan = self._declaration, self._plan
        request, sizes = self._head(session), []
        x_at, out_at, at = 0, 0, protocol.RESULT_BYTES
        for role, dtype in plan.dtypes.items():
            argument = plan.arguments[role]
            if role == "X":
                array: NDArray[Any] = np.zeros(self._room(n), dtype)
                x_at = len(request) + protocol.PAIR.size
            elif role == "OUT":
                array = np.full(shape, _UNASSIGNED * marked, f"u{dtype.itemsize}").view(dtype)
                out_at = at
            elif role == "IB":
                array = np.ones(max(shape[0], n, _constant_size(argument)), dtype)
            else:
                array = np.array(integer, dtype)
            request += passed(argument, array)
            sizes.append((argument.name, array.size))
            at += array.nbytes
        result = routine.result.dtype if routine.result else plan.dtypes["OUT"]
        after = request[x_at + n * plan.dtypes["X"].itemsize :]
        return Form(request[:x_at], after, sizes, (result, math.prod(shape), out_at))

    def _room(self, n: int) -> int:
        """A routine that declares the originals' room may read all of it, so that is filled with zeros."""
        name, declared = self._declaration.name, _constant_size(self._plan.arguments["X"])
        if not self._plan.arguments["X"].bounds and n > 1:
            raise ValueError(f"x has {n} values, but the X of {name.upper()} is not an array")
        if 1 < declared < n:
            raise ValueError(f"x has {n} values, but {name.upper()} declares X({declared})")
        is_room = declared == (_ORSTOM_ROOM if name == "calcfx" else _ROCHER_ROOM)
        return declared if is_room else n


def _is_marked(out: NDArray[Any]) -> NDArray[np.bool_]:
    marked: NDArray[np.bool_] = out.view(f"u{out.itemsize}") == _UNASSIGNED
    return marked


def _rows_assigned(out: NDArray[Any]) -> int:
    rows = np.nonzero(~_is_marked(out))[0]
    return int(rows.max(initial=-1)) + 1


def _unmarked(out: NDArray[Any]) -> NDArray[np.float64]:
    return np.where(_is_marked(out), 0, out).astype(np.float64, order="C")
