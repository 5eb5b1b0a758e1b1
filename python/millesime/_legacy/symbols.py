"""Explains the linker's undefined symbols."""

import re

_REDUCED = "reduced gradient, DOUBLE PRECISION"
_PROJECTED = "projected gradient, REAL"

# What each hook computes, and its heading for each family of callers.
_HOOKS = {
    "CALCFX": ("the criterion", {"SIMPLE and ROSEN, REAL": "SUBROUTINE CALCFX(N,X,F)"}),
    "F": (
        "the objective",
        {_REDUCED: "DOUBLE PRECISION FUNCTION F(X)", _PROJECTED: "FUNCTION F(X)"},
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


def explain(log: str) -> str | None:
    """Say what to supply for the symbols that a linker's log reports as undefined, if any."""
    names = sorted(set(_UNDEFINED.findall(log)))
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
        else:
            lines.append(f"  {name}, which is called but not defined (or is an undeclared array)")
    return "\n".join(lines)
