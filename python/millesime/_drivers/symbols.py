"""Reads the linker's log: what it took from the library, and what is missing or repeated."""

import re
from collections.abc import Sequence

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
_UNDEFINED = re.compile(r"undefined (?:reference to [`']|symbol: )([\w$]+)")
_REPEATED = re.compile(r"(?:multiple definition of [`']|duplicate symbol: )([\w$]+)")
_TRACED = re.compile(r"^(.*): (reference to|definition of) (\w+)$", re.MULTILINE)

# The linker would take one of the library's COMMON blocks for a missing routine of the same name.
_BLOCKS = ("a_", "b_", "c_", "d_", "al_")
# This flag makes it say where it finds those, and the library's routines.
TRACE = "-Wl," + ",".join(
    f"--trace-symbol={name}" for name in (*_BLOCKS, *(f"{name.lower()}_" for name in ROUTINES))
)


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


def _taken_for_blocks(log: str) -> set[str]:
    own = [(use, name) for file, use, name in _TRACED.findall(log) if "libmillesime.a(" not in file]
    return {name for _, name in own if name in _BLOCKS and ("definition of", name) not in own}


def repeated(log: str, units: Sequence[Unit]) -> str | None:
    """Say which of the user's files hold the routines that a linker's log reports twice, if any."""
    lines = []
    for symbol in sorted(set(_REPEATED.findall(log))):
        name = "the main program" if symbol == "main" else symbol.removesuffix("_").upper()
        paths = [str(unit.path) for unit in units if unit.is_external and str(unit) == name]
        if len(paths) < 2:
            return None
        lines.append(f"{name} is in {' and in '.join(paths)}: keep one")
    return "\n".join(lines) or None


def explain(log: str) -> str | None:
    """Say what to supply for the symbols that a linker's log reports as undefined, if any."""
    names = sorted({*_UNDEFINED.findall(log), *_taken_for_blocks(log)})
    if not names or any(name.startswith("_") for name in names):
        return None
    lines = ["the program is incomplete. Add to the driver, or name a file that holds:"]
    for name in (name.removesuffix("_").upper() for name in names):
        if name == "MAIN":
            lines.append("  a main program")
        elif name in _HOOKS:
            purpose, headings = _HOOKS[name]
            lines.append(f"  {name}, which computes {purpose}")
            lines += [f"      {heading:32}({callers})" for callers, heading in headings.items()]
            if len(name) == 1:
                lines.append(f"      or a DIMENSION statement, if {name} is meant as an array")
        else:
            lines.append(f"  {name}, which is called but not defined (or is an undeclared array)")
    return "\n".join(lines)
