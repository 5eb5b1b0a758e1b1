"""Sorts the cards of a source file into Fortran, job control and data."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from millesime._decoding import DecodingError, read_text
from millesime._drivers import DriverError

FREE_FORM = (".f90", ".f95", ".f03", ".f08")

_CONTROL = re.compile(r"%|//|/\*|\$(?!INCLUDE)[A-Z]{2}", re.IGNORECASE)
_EXECUTE = re.compile(r"// *XEQ|%RUN|//GO\.|\$DATA|\$ENTRY", re.IGNORECASE)
_LOADER = re.compile(r"\*(LOCAL|NOCAL|FILES|STORE|DELETE|DUMP)")
_END = re.compile(r"\d*END((PROGRAM|SUBROUTINE|FUNCTION|BLOCKDATA)\w*)?(!.*)?")
_UNIT = re.compile(r"SUBROUTINE|FUNCTION|BLOCKDATA|PROGRAM|CALL|STOP|PRINT|WRITE\(")
_NUMBERS = re.compile(r"[-+.,\d][-+.,*/\dDE]*")
_INCLUDE = re.compile(r"""\s*\$?INCLUDE\s*:?\s*(['"])(.+?)\1\s*(!.*)?""", re.IGNORECASE)
_DIRECTIVE = re.compile(r"#\s*(if|define|include)")
_DEBUG = re.compile(r"[Dd]([ \d]{4}|[ \d]*(\t|$))")
_TABBED = re.compile(r"([ \d]{0,5})\t([1-9]?)(.*)")
_SEQUENCE = re.compile(r"[\w ./-]{0,8}")
_FILE_NAME = re.compile(r"""(\bFILE *= *(?:'[^']*'|"[^"]*"))""", re.IGNORECASE)


class Card(NamedTuple):
    """A line of Fortran, and where the user wrote it."""

    path: Path
    number: int
    text: str


@dataclass
class Reader:
    """Reads the sources of one program, and gathers what they hold beside Fortran."""

    encoding: str | None = None
    columns: int = 72
    debug_lines: bool = False
    files: dict[Path, str] = field(default_factory=dict)  # every file read, with its encoding
    data: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def read(self, path: Path) -> list[Card]:
        """Return the statements of a file and of those that it includes."""
        cards = list(self._cards(path, path.suffix.lower() in FREE_FORM, ()))
        if not cards:
            raise DriverError(f"{path} holds no Fortran statement")
        return cards

    def _cards(self, path: Path, free: bool, parents: tuple[Path, ...]) -> Iterator[Card]:
        try:
            text, self.files[path] = read_text(path, self.encoding)
        except DecodingError as error:
            raise DriverError(str(error)) from None
        lines = text.removesuffix("\n").split("\n")
        cards = [Card(path, number, line) for number, line in enumerate(lines, 1)]
        for card in cards if free else self._without_job(cards):
            if _DIRECTIVE.match(card.text):
                raise DriverError(
                    f"{path}:{card.number}: run the C preprocessor on this file first"
                )
            line = card.text if free else self._statement(card)
            if include := _INCLUDE.fullmatch(line):
                chain = (*parents, path)
                yield from self._cards(_find(include[2], card, chain), free, chain)
            elif line.strip():
                yield card._replace(text=line)

    def _without_job(self, cards: list[Card]) -> Iterator[Card]:
        """Drop the job-control cards, and set aside the data that stand between them."""
        groups: list[tuple[str, list[Card]]] = [("", [])]
        for card in cards:
            if _CONTROL.match(card.text):
                groups.append((card.text, []))
            else:
                groups[-1][1].append(card)
        ended = False
        for control, group in groups:
            packed = [text for text in map(self._packed, group) if text]
            is_source = any(map(_END.fullmatch, packed)) and any(map(_UNIT.search, packed))
            if ended and (_EXECUTE.match(control) or not is_source):
                data = [card.text for card in group if not _LOADER.match(card.text)]
                if packed or (_EXECUTE.match(control) and "".join(data).strip()):
                    self.data += data
            else:
                ended = bool(_END.fullmatch(packed[-1])) if packed else ended
                size = self._source_size(group)
                ended = ended or size < len(group)
                self.data += [card.text for card in group[size:]]
                yield from group[:size]

    def _source_size(self, cards: list[Card]) -> int:
        """Count the cards, less any that follow the last END and hold only numbers."""
        packed = [self._packed(card) for card in cards]
        size = max((i for i, text in enumerate(packed, 1) if _END.fullmatch(text)), default=0)
        return size if size and _NUMBERS.fullmatch("".join(packed[size:])) else len(cards)

    def _packed(self, card: Card) -> str:
        """Return a card in capitals and without blanks, or nothing for a comment."""
        line = card.text.expandtabs()[: self.columns]
        return "" if _is_comment(line) else "".join(line.upper().split())

    def _statement(self, card: Card) -> str:
        """Return a card's statement field at its full width, or nothing for a comment."""
        line = card.text.lstrip("\f")
        if _DEBUG.match(line):
            line = " " + line[1:] if self.debug_lines else ""
        if _is_comment(line):
            return ""
        # An editor may have turned the blanks before a sequence number into tabs.
        body, tab, tail = line.rpartition("\t")
        if body.strip() and len((body + tab).expandtabs()) == self.columns and _is_sequence(tail):
            line = body.rstrip("\t")
        # A no-break space comes from a listing that was copied out of a document.
        line = line.replace("\xa0", " ")
        if tabbed := _TABBED.fullmatch(line):
            line = f"{tabbed[1]:5}{tabbed[2]:1}{tabbed[3]}"
        line, rest = line[: self.columns], line[self.columns :]
        if not _is_sequence(rest) and "!" not in line and not rest.lstrip().startswith("!"):
            self.warnings.append(
                f"{card.path}:{card.number}: {rest.strip()!r} is past column {self.columns} and "
                "is ignored; if it belongs to the statement, use --columns 132"
            )
        return line.ljust(self.columns)


def _is_comment(line: str) -> bool:
    first = len(line) - len(line.lstrip())
    return not line.strip() or line[0] in "Cc*" or (line[first] == "!" and first != 5)


def _is_sequence(text: str) -> bool:
    return bool(_SEQUENCE.fullmatch(text.rstrip()))


def _find(name: str, card: Card, chain: tuple[Path, ...]) -> Path:
    """Look for an included file as DOS would, whatever the case of its name."""
    where = f"{card.path}:{card.number}"
    for path in (card.path.parent, chain[0].parent, Path()):
        for part in Path(name.strip().replace("\\", "/")).parts:
            if not os.path.exists(path / part) and os.path.isdir(path):
                part = min((p.name for p in path.glob("*") if _same(p.name, part)), default=part)
            path /= part
        if os.path.isfile(path):
            if any(map(path.samefile, chain)):
                raise DriverError(f"{where}: {name} includes itself")
            return path
    raise DriverError(f"{where}: cannot find the INCLUDE file {name}: put it beside {card.path}")


def _same(one: str, other: str) -> bool:
    return one.casefold() == other.casefold()


def punch(cards: list[Card], page: str | None) -> bytes:
    """Write cards for the compiler, with markers that make it cite the user's file and line."""
    lines = []
    following = None
    for path, number, text in cards:
        if (path, number) != following:
            name = re.sub(r'["\\]', r"\\\g<0>", str(path)).replace("\n", " ")
            lines.append(os.fsencode(f'# {number} "{name}"'))
        following = (path, number + 1)
        # A file's name goes to the system, which knows nothing of the program's code page.
        parts = enumerate(_FILE_NAME.split(text))
        lines.append(b"".join(s.encode(page if page and i % 2 == 0 else "utf-8") for i, s in parts))
    return b"\n".join(lines) + b"\n"
