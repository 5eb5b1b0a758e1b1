"""Asks the tools that come with gfortran where things lie in a program."""

from __future__ import annotations

import os
import re
import subprocess
from pathlib import Path
from typing import NamedTuple

from millesime._drivers import DriverError

_ENTRY = re.compile(r"^ <(\d+)><\w+>: Abbrev Number: \d+(?: \(DW_TAG_(\w+)\))?", re.MULTILINE)
_NAME = re.compile(r"DW_AT_name +:.* (\S+)$", re.MULTILINE)
_ADDRESS = re.compile(r"\(DW_OP_addr: (\w+)\)")
_UNITS = ("subprogram", "module")
_BLANK = "__BLNK__"


class Symbol(NamedTuple):
    name: str
    kind: str  # nm's letter: T for code, D for data, B and C for data that starts at zero, U for wanted
    address: int
    size: int


def symbols(*files: Path) -> list[Symbol]:
    """The symbols of object files or of a program."""
    rows = [line.split() for line in _run("nm", "-P", *files).splitlines()]
    return [
        Symbol(name, kind, *(int(number, 16) for number in [*numbers, "0", "0"][:2]))
        for name, kind, *numbers in (row for row in rows if row and not row[-1].endswith(":"))
    ]


def common_addresses(program: Path) -> dict[tuple[str, str], dict[str, int]]:
    """By unit and COMMON block, the address of each member, in capitals. Blank COMMON is ``""``."""
    found: dict[tuple[str, str], dict[str, int]] = {}
    parents: list[tuple[str, str]] = []
    _, *parts = _ENTRY.split(_run("objdump", "--dwarf=info", program))
    for depth, tag, fields in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        named = _NAME.search(fields)
        name = named[1].upper() if named else ""
        del parents[int(depth) :]
        if parents and parents[-1][0] == "common_block" and (address := _ADDRESS.search(fields)):
            unit = next((name for tag, name in reversed(parents) if tag in _UNITS), "")
            block = parents[-1][1].replace(_BLANK, "")
            found.setdefault((unit, block), {})[name] = int(address[1], 16)
        parents.append((tag, name))
    return found


def source_line(program: Path, address: int) -> str | None:
    """The file and line of an instruction, as ``MODEL.FOR:39``."""
    try:
        found = re.match(r"(.*:[1-9]\d*)", _run("addr2line", "-s", "-e", program, hex(address)))
    except DriverError:
        return None
    return found[1] if found else None


def _run(tool: str, *arguments: str | Path) -> str:
    try:
        done = subprocess.run(
            [tool, *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env={**os.environ, "LC_ALL": "C"},
        )
    except OSError as error:
        raise DriverError(f"cannot start {tool}: {error.strerror}. Install binutils") from None
    if done.returncode:
        raise DriverError(f"{tool} failed: {os.fsdecode(done.stderr).strip()}")
    return os.fsdecode(done.stdout)
