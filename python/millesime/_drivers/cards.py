"""A line of Fortran, from the user's file to the compiler's."""

import os
import re
from pathlib import Path
from typing import NamedTuple

FREE_FORM = (".f90", ".f95", ".f03", ".f08")
LABEL_WIDTH = 5  # the next column marks a continuation
FIELD_START = LABEL_WIDTH + 1

_FILE_NAME = re.compile(r"""(\bFILE *= *(?:'[^']*'|"[^"]*"))""", re.IGNORECASE)


class Modes(NamedTuple):
    """What the directives in force ask of a card."""

    one_trip: bool = False  # a DO loop runs at least once
    short: bool = False  # a plain INTEGER has 16 bits
    truncated: bool = False  # only the first six characters of a name count


class Card(NamedTuple):
    """A line of Fortran, and where the user wrote it."""

    path: Path
    number: int
    text: str
    modes: Modes = Modes()

    @property
    def place(self) -> str:
        return f"{self.path}:{self.number}"


def is_free_form(path: Path) -> bool:
    return path.suffix.lower() in FREE_FORM


def is_comment(line: str) -> bool:
    """Whether a line in fixed form is a comment, or blank."""
    first = len(line) - len(line.lstrip())
    return not line.strip() or line[0] in "Cc*" or (line[first] == "!" and first != LABEL_WIDTH)


def punch(cards: list[Card], page: str | None) -> bytes:
    """Write cards for the compiler, with markers that make it cite the user's file and line."""
    lines = []
    following = None
    for path, number, text, _ in cards:
        if (path, number) != following:
            name = re.sub(r'["\\]', r"\\\g<0>", str(path)).replace("\n", " ")
            lines.append(os.fsencode(f'# {number} "{name}"'))
        following = (path, number + 1)
        # A file's name goes to the system, which knows nothing of the program's code page.
        parts = enumerate(_FILE_NAME.split(text))
        lines.append(b"".join(s.encode(page if page and i % 2 == 0 else "utf-8") for i, s in parts))
    return b"\n".join(lines) + b"\n"
