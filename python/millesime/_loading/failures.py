"""Says how a model's process ended, and where."""

from __future__ import annotations

import bisect
import re
import signal
from collections.abc import Iterator, Sequence

from millesime._errors import FortranError
from millesime._loading import binutils, cache
from millesime._loading.program import Program
from millesime._loading.protocol import PAIR, WORD
from millesime._loading.worker import Ended

_RUN_TIME = re.compile(
    r"(?:^At line .*?(\(unit = .*\))?\n)?^Fortran runtime error: (.*)", re.MULTILINE
)
_LINK_NAME = re.compile(r"(?:__\w+?_MOD_|master\.\d+\.)?(.+?)(?:_|\.\d+)?")
_LAST_LINES = 5


class Overrun(FortranError, ValueError):
    """A routine used more of an argument than it was given: a crash, but of the caller's making."""


def is_overrun(ended: Ended) -> bool:
    return bool(ended.note) and PAIR.unpack_from(ended.note)[1] >= 0


def explain(
    ended: Ended, program: Program, routine: str, given: Sequence[tuple[str, int]]
) -> FortranError:
    """The error for a call of `routine`, whose arguments had the `given` names and sizes."""
    kind = FortranError
    said = "\n".join(line for line in ended.errors.splitlines()[-_LAST_LINES:] if line.strip())
    number, argument = PAIR.unpack_from(ended.note) if ended.note else (0, -1)
    statement = ended.note[PAIR.size :].decode(program.page, "replace")
    if argument >= 0:
        name, size = given[argument]
        kind, cause = Overrun, f"{name} is too short: Fortran went past its {size} element"
        cause += "" if size == 1 else "s"
    elif number:
        cause = f"a crash ({_signal(number)})"
    elif statement:
        cause = statement
    elif fault := _RUN_TIME.search(ended.errors):
        cause, said = " ".join(filter(None, (fault[2], fault[1]))), ""
    elif ended.status < 0 and not ended.note:
        cause = f"its process was killed ({_signal(-ended.status)})"
    else:
        cause = "its process ended"
    callers = list(_callers(program, ended.frames))
    message = f"{routine}: {cause}"
    if callers:
        message += f", in {callers[0][0]}"
        if line := binutils.source_line(cache.executable(program), callers[0][1]):
            message += f" at {line}"
    error = kind(f"{message}\n{said}".rstrip())
    error.routine, error.cause = routine, cause
    if len(names := list(dict.fromkeys(name for name, _ in reversed(callers)))) > 1:
        error.add_note(f"The calls were {' > '.join(names)}.")
    return error


def _signal(number: int) -> str:
    name = next((known.name for known in signal.Signals if known == number), f"signal {number}")
    return f"{name}, {signal.strsignal(number)}"


def _callers(program: Program, frames: bytes) -> Iterator[tuple[str, int]]:
    """The routines that were running, the innermost first, each with where it was."""
    for (address,) in WORD.iter_unpack(frames):
        place = bisect.bisect(program.code, address, key=lambda symbol: symbol.address)
        if place and address < (symbol := program.code[place - 1]).address + symbol.size:
            yield _name(symbol.name), address


def _name(link_name: str) -> str:
    found = _LINK_NAME.fullmatch(link_name)
    return (found[1] if found else link_name).upper()
