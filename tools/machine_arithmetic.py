"""Derive a source's twin in an old machine's arithmetic: ``machine_arithmetic.py MACHINE IN OUT``.

In the twin of a Fortran source, each ``real(wp)`` variable is a ``chopped_t``, whose operators chop
(fortran/core/chopped.f90). Constants and ``real(x, wp)`` stay doubles, and are chopped when they are
assigned or meet a variable. An operation that the type lacks does not compile, so none on a variable
can escape it. The machine's name replaces the suffix ``_dp``.
"""

import re
import sys
from pathlib import Path

# The chopped type and its wrappers are written for this machine.
WRITTEN_FOR = "ibm7044"
# These modules carry doubles to Python, and have no twin.
UNCHANGED = "millesime_link_dp", "millesime_run_dp"


def retyped(line: str) -> str:
    """One line of Fortran, with its variables of the chopped type."""
    if re.match(r"\s*use millesime_kinds, only: wp => dp\b", line):
        kinds = line.replace(", chops", "")
        return f"{kinds}\n   use millesime_chopped_dp"
    if re.match(r"\s*import ::.*\bwp\b", line):
        return f"{line}, chopped_t"
    if "real(wp)" not in line or ", parameter" in line:
        return line
    line = line.replace("real(wp)", "type(chopped_t)")
    return re.sub(r"(?<== )0\b(?!\.)", "chopped_t(0)", line)


def renamed(text: str, machine: str) -> str:
    """`text` with the machine's name as the suffix of its modules and wrappers."""
    return re.sub(
        rf"\b([a-z]\w*)_(?:dp|{WRITTEN_FOR})\b",
        lambda name: name[0] if name[0] in UNCHANGED else f"{name[1]}_{machine}",
        text,
    )


if __name__ == "__main__":
    machine, source, target = sys.argv[1:]
    lines = Path(source).read_text(encoding="utf-8").split("\n")
    Path(target).write_text(renamed("\n".join(map(retyped, lines)), machine), encoding="utf-8")
