"""Warns of the initial values that gfortran drops or changes without a word."""

import re
from collections.abc import Iterator, Sequence

from millesime._drivers.scopes import Scope
from millesime._drivers.statements import NAME, TYPE, Statement, assigned, items, outer

_BARE_PARAMETER = re.compile(r"\s*PARAMETER\s+[A-Z]", re.IGNORECASE)
_DEFINITION = re.compile(rf"({NAME})=[-+]?(?:(\d+)|[\d.]+(?:[DE][-+]?\d+)?)")
_IMPLIED_DO = re.compile(r"^\(+")


def warnings(scopes: Sequence[Scope]) -> list[str]:
    return [*_rival_data(scopes), *(line for scope in scopes for line in _retyped(scope))]


def _rival_data(scopes: Sequence[Scope]) -> Iterator[str]:
    """Find the blocks that several units give different DATA. Old linkers merged them."""
    seen: dict[str, list[Statement]] = {}
    for scope in scopes:
        for block, statements in _data_by_block(scope).items():
            first = seen.setdefault(block, statements)
            if [each.text for each in first] != [each.text for each in statements]:
                yield (
                    f"{statements[0].place}: COMMON /{block}/ also gets initial values at "
                    f"{first[0].place}, and only those of one routine are kept: put them all in "
                    "one BLOCK DATA"
                )


def _data_by_block(scope: Scope) -> dict[str, list[Statement]]:
    blocks = _members(scope)
    found: dict[str, list[Statement]] = {}
    for statement in scope.statements if blocks else ():
        for block in sorted({blocks[name] for name in _targets(statement) if name in blocks}):
            found.setdefault(block, []).append(statement)
    return found


def _members(scope: Scope) -> dict[str, str]:
    """Return the block of each name that is in COMMON, or is laid over one that is."""
    groups = [
        {outer(item).partition("(")[0] for item in items(group[1:-1])}
        for statement in scope.statements
        if statement.text.startswith("EQUIVALENCE(") and not assigned(statement.text)
        for group in items(statement.text.removeprefix("EQUIVALENCE"))
    ]
    blocks = dict(scope.common)
    while more := {
        name: blocks[known]
        for group in groups
        for known in group & blocks.keys()
        for name in group - blocks.keys()
    }:
        blocks |= more
    return blocks


def _targets(statement: Statement) -> list[str]:
    """Return the names that a DATA statement, or a declaration with slashes, gives a value to."""
    keyword = re.match(rf"DATA|{TYPE}(?:\*\d+)?", statement.text)
    if not keyword or assigned(statement.text):
        return []
    lists = [items(part) for part in items(statement.text[keyword.end() :], "/")[:-1:2]]
    listed = (item for part in lists for item in (part if keyword[0] == "DATA" else part[-1:]))
    return [name[0] for item in listed if (name := re.match(NAME, _IMPLIED_DO.sub("", item)))]


def _retyped(scope: Scope) -> Iterator[str]:
    """Find DEC's PARAMETER without brackets, where a name took the type of its constant."""
    for statement in scope.statements:
        if not _BARE_PARAMETER.match(statement.cards[0].text):
            continue
        for item in items(statement.text.removeprefix("PARAMETER")):
            if not (found := _DEFINITION.fullmatch(item)) or found[1] in scope.types:
                continue
            name, kind = found[1], scope.type_of(found[1])
            if kind.startswith("INTEGER") != bool(found[2]):
                yield (
                    f"{statement.place}: {name} is {kind} here, but in a PARAMETER without "
                    "brackets it had the type of its value: declare it, and add the brackets"
                )
