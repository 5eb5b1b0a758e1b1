"""Reads what nm and the linker say: the user's names, and what is linked, missing or repeated."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from millesime._drivers.conventions import ROUTINES
from millesime._drivers.outline import Unit

_REDUCED = "reduced gradient, DOUBLE PRECISION"
_PROJECTED = "projected gradient, REAL"
_AROME = "A.R.O.M.E, REAL"

# What each hook computes, and its heading for each family of callers.
_HOOKS = {
    "A": ("Everett's function", {_AROME: "FUNCTION A(X,U,M,KK)"}),
    "W": ("constraint number K", {_AROME: "FUNCTION W(K,X)"}),
    "CALCFX": ("the criterion", {"SIMPLE and ROSEN, REAL": "SUBROUTINE CALCFX(N,X,F)"}),
    "F": (
        "the objective",
        {
            _REDUCED: "DOUBLE PRECISION FUNCTION F(X)",
            _PROJECTED: "FUNCTION F(X)",
            _AROME: "FUNCTION F(X)",
        },
    ),
    "GRADF": (
        "the objective's gradient",
        {_REDUCED: "SUBROUTINE GRADF(X,C,N)", _PROJECTED: "SUBROUTINE GRADF(X,IB,C)"},
    ),
    "COSA": (
        "the constraints",
        {_REDUCED: "SUBROUTINE COSA(X,C)", _PROJECTED: "SUBROUTINE COSA(X,IB,C)"},
    ),
    "DEPCO": (
        "the constraints' derivatives",
        {_REDUCED: "SUBROUTINE DEPCO(X,C)", _PROJECTED: "SUBROUTINE DEPCO(X,IB,NA,G)"},
    ),
}
_UNIT_TESTS = ("EOF", "UNIT", "IOCHEC")
_UNDEFINED = re.compile(r"undefined (?:reference to [`']|symbol: )([\w$]+)")
_REPEATED = re.compile(r"(?:multiple definition of [`']|duplicate symbol: )([\w$]+)")
_TRACED = re.compile(r"^(.*): (reference to|definition of) (\w+)$", re.MULTILINE)

_LISTED = re.compile(r"^([a-z][\w$]*)_ ([A-Za-z]) ?", re.MULTILINE)
_ASIDE = "millesime_own_"

# This flag makes the linker say where it finds the library's routines.
TRACE = "-Wl," + ",".join(f"--trace-symbol={name.lower()}_" for name in ROUTINES)


class Table(NamedTuple):
    """The external names of the user's files."""

    routines: set[str]
    blocks: set[str]
    missing: set[str]


def table(listing: str) -> Table:
    """Read the output of ``nm -gP``."""
    found = [(name.upper(), kind) for name, kind in _LISTED.findall(listing)]
    routines = {name for name, kind in found if kind in "TW"}
    blocks = {name for name, kind in found if kind in "BCDGSV"}
    return Table(routines, blocks, {name for name, _ in found} - routines - blocks)


def aside(name: str) -> str:
    """Return the symbol of the library's `name`, where the plain one is the user's."""
    return f"{_ASIDE}{name.lower()}_"


def without_trace(log: str) -> str:
    """Return a linker's log less the lines that `TRACE` asked for."""
    return "\n".join(line for line in log.splitlines() if not _TRACED.match(line))


def from_library(log: str) -> set[str]:
    """Return the routines that came from the library, and not from the user's files."""
    return ROUTINES.keys() & {
        name.removesuffix("_").upper()
        for file, use, name in _TRACED.findall(log)
        if use == "definition of" and "libmillesime.a(" in file
    }


def repeated(log: str, units: Sequence[Unit]) -> str | None:
    """Say which of the user's files hold the routines that a linker's log reports twice, if any."""
    lines = []
    for symbol in sorted(set(_REPEATED.findall(log))):
        name = "the main program" if symbol == "main" else symbol.removesuffix("_").upper()
        paths = [str(unit.path) for unit in units if unit.is_external and str(unit) == name]
        if len(paths) > 1:
            lines.append(f"{name} is in {' and in '.join(paths)}: keep one")
        elif not paths and any(name in unit.blocks for unit in units):
            lines.append(
                f"COMMON /{name}/ gets initial values in several files: put them in one BLOCK DATA"
            )
        else:
            return None
    return "\n".join(lines) or None


def explain(log: str) -> str | None:
    """Say what to supply for the symbols that a linker's log reports as undefined, if any."""
    names = sorted(set(_UNDEFINED.findall(log)))
    if not names or any(name.startswith("_") for name in names):
        return None
    lines = ["the program is incomplete. Add to the driver, or name a file that holds:"]
    for symbol in names:
        name = symbol.removeprefix(_ASIDE).removesuffix("_").upper()
        if name == "MAIN":
            lines.append("  a main program")
        elif name in _UNIT_TESTS:
            lines.append(
                f"  {name}. If it is CDC's test of a unit, write END= or IOSTAT= in the READ"
            )
        elif name in _HOOKS:
            purpose, headings = _HOOKS[name]
            lines.append(f"  {name}, which computes {purpose}")
            lines += [f"      {heading:32}({callers})" for callers, heading in headings.items()]
            if symbol.startswith(_ASIDE):
                lines.append(f"      and give your COMMON /{name}/ another name")
            elif len(name) == 1:
                lines.append(f"      or a DIMENSION statement, if {name} is meant as an array")
        else:
            lines.append(f"  {name}, which is called but not defined (or is an undeclared array)")
            if name in ROUTINES:
                arguments = ",".join(item.name for item in ROUTINES[name].arguments(name))
                lines.append(f"      the call does not suit the library's {name}({arguments})")
    return "\n".join(lines)
