"""Reads all the files of one program: the first step of both ``millesime run`` and `load`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from millesime import _decoding
from millesime._drivers import deck

_BINARY = (".o", ".a", ".so")


@dataclass(frozen=True)
class Options:
    """How to read and compile a program. But for `double`, each is a flag of ``millesime run``."""

    machine: str | None = None
    reader: int | None = None
    printer: int | None = None
    encoding: str | None = None
    columns: int = 72
    d_lines: bool = False
    f66: bool = False
    check: bool = False
    double: bool = False


@dataclass(frozen=True)
class Sources:
    """A program as it was read. Its repr, with the contents of `binaries`, determines the build."""

    options: Options
    cards: dict[Path, list[deck.Card]]
    binaries: list[Path]
    files: list[Path]  # every text file that was read, the included ones too
    page: str | None  # the code of the program's characters, or None for UTF-8
    data: bytes  # the deck's data cards, in that code
    warnings: list[str]


def read(paths: Sequence[Path], options: Options) -> Sources:
    """Read the files at `paths`, or raise `DriverError`. No compiler is started."""
    reader = deck.Reader(options.encoding, options.columns, options.d_lines)
    binaries = [path for path in paths if path.suffix in _BINARY]
    cards = {path: reader.read(path) for path in paths if path not in binaries}
    text = "\n".join(card.text for file in cards.values() for card in file)
    data = "".join(f"{line}\n" for line in reader.data)
    page = _decoding.code_page(text + data, reader.files.values())
    encoded = data.encode(page or "utf-8")
    return Sources(options, cards, binaries, list(reader.files), page, encoded, reader.warnings)
