"""Rewrites the input and output statements that gfortran does not know."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from millesime._drivers.scopes import Scope
from millesime._drivers.statements import (
    LITERAL,
    NAME,
    Statement,
    assigned,
    bracketed,
    hide,
    items,
)

_SYNONYMS = (
    (re.compile(r"ACCEPT(?![\w$]*:)"), "READ"),
    (re.compile(rf"(?:PUNCH(?![\w$]*:)|TYPE(?=[*\d]|{LITERAL}|{NAME},))"), "PRINT"),
    (re.compile(r"(READ|WRITE)(?:IN|OUT)PUTTAPE(\w+),(\w+),?"), r"\1(\2,\3)"),
    (re.compile(r"(READ|WRITE)TAPE(\w+),"), r"\1(\2)"),
)
_NO_NEW_LINE = re.compile(
    f"{hide(chr(92))}(?=[{hide(' ')}]*{hide(')')}[{hide(chr(39) + chr(34))}][,)])"
)
_DEFINITION = re.compile(rf"(\w+)\((\w+),(\w+),([UE]),({NAME})\)")
_BYTES_PER_WORD = 4  # what one word of the old machine held may take that many here
_MOST_CHARACTERS = 1_000_000  # the nominal size of a view of the user's own variable


class _DirectFile(NamedTuple):
    unit: str
    pointer: str  # the variable that follows the number of the next record
    scope: Scope


def rewrite(scopes: Sequence[Scope]) -> None:
    files = [file for scope in scopes for file in _open_direct_files(scope)]
    for scope in scopes:
        for statement in scope.statements.copy():
            if statement.is_format:
                statement.text = statement.text.replace("\\", "$")
            elif not assigned(statement.action):
                _respell(statement)
                _transfer_in_memory(scope, statement)
                _transfer_record(scope, statement, files)


def _respell(statement: Statement) -> None:
    for old, new in _SYNONYMS:
        if found := old.match(statement.action):
            statement.action = found.expand(new) + statement.action[found.end() :]
    if statement.action.startswith("WRITE("):  # Microsoft's backslash, at the end of a format
        control, listed = bracketed(statement.action, len("WRITE"))
        if _NO_NEW_LINE.search(text := f"WRITE({','.join(control)})"):
            statement.action = _NO_NEW_LINE.sub(hide("$"), text) + listed


def _transfer_in_memory(scope: Scope, statement: Statement) -> None:
    """Turn ENCODE and DECODE into transfers on a character view of their variable."""
    if not (found := re.match(r"(EN|DE)CODE(?=\()", statement.action)):
        return
    control, listed = bracketed(statement.action, found.end())
    try:
        size, form, variable, *options = control
    except ValueError:
        return
    if size.isdecimal() and 0 < int(size) <= _MOST_CHARACTERS:  # records follow one another
        view = unit = f"MILLESIME_RECORDS{size}"
        declaration = f"CHARACTER*{size}{view}({_MOST_CHARACTERS // int(size)})"
    else:
        view, unit = "MILLESIME_RECORD", f"MILLESIME_RECORD(1:{size})"
        declaration = f"CHARACTER*{_MOST_CHARACTERS}{view}"
    scope.declare(declaration, f"INTEGER*8{view}_AT", f"POINTER({view}_AT,{view})")
    verb = "WRITE" if found[1] == "EN" else "READ"
    transfer = f"{verb}({','.join([unit, form, *options])}){listed}"
    scope.expand(statement, [f"CALLMILLESIME_LOCATE({view}_AT,{variable})", transfer])


def _open_direct_files(scope: Scope) -> list[_DirectFile]:
    """Turn each DEFINE FILE into an OPEN, and put that among the executable statements."""
    files = []
    for statement in scope.statements.copy():
        if not statement.text.startswith("DEFINEFILE"):
            continue
        listed = items(statement.text.removeprefix("DEFINEFILE"))
        definitions = [found for item in listed if (found := _DEFINITION.fullmatch(item))]
        later = scope.statements[scope.statements.index(statement) :]
        first = next(filter(scope.is_executable, later), None)
        if len(definitions) < len(listed) or first is None:
            continue
        openings = []
        for unit, _, size, form, pointer in (found.groups() for found in definitions):
            length, name = (f"{_BYTES_PER_WORD}*{size}", "UN") if form == "U" else (size, "")
            openings.append(f"OPEN({unit},ACCESS='DIRECT',FORM='{name}FORMATTED',RECL={length})")
            files.append(_DirectFile(unit, pointer, scope))
        at = scope.statements.index(first)
        new = [statement.beside(text) for text in openings]
        new[0].label = statement.label
        scope.statements[at:at] = new
        scope.statements.remove(statement)
    return files


def _transfer_record(scope: Scope, statement: Statement, files: list[_DirectFile]) -> None:
    """Turn READ(1'K) into READ(1,REC=K), and keep the pointer of the DEFINE FILE up to date."""
    found = re.match(r"(READ|WRITE|FIND)(?=\([^']*')", statement.action)
    if not found:
        return
    (address, *options), listed = bracketed(statement.action, found.end())
    unit, _, record = address.partition("'")
    visible = [file for file in files if file.scope is scope or file.pointer in scope.common]
    if found[1] == "FIND":
        texts = ["CONTINUE", *(f"IF({unit}.EQ.{f.unit}){f.pointer}={record}" for f in visible)]
    else:
        texts = [f"{found[1]}({','.join([unit, *options])},REC={record}){listed}"]
        texts += [f"IF({unit}.EQ.{f.unit})INQUIRE({unit},NEXTREC={f.pointer})" for f in visible]
    scope.expand(statement, texts)
