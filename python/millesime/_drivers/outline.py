"""Reads the declarations and calls of a source from gfortran's -fdump-fortran-original.

That format is not promised. Whatever is not recognised is left unknown, and so is never judged.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

_UNIT = re.compile(r"^ *Namespace:", re.MULTILINE)
_CALL = re.compile(r"^[\d ]*CALL ([\w$]+) \((.*)\)$", re.MULTILINE)
_REFERENCE = re.compile(r"([\w$]+)\[\[\((?=(.*))")
_BLOCK = re.compile(r"^ *common: /([\w$]+)/ (.*)$", re.MULTILINE)
_TEXT = re.compile(r"'[^']*'")
_VARIABLE = re.compile(r"([\w$]+):([\w$]+)(\([^%]*\))?")
_NUMBER = re.compile(r"-?\d+(\.\d+e-?\d+)?(?:_(\d+))?")


@dataclass(frozen=True)
class Entity:
    """A name or a constant. Its type reads like ``REAL*8``, and a size of None is not constant."""

    name: str = ""
    type: str | None = None
    shape: tuple[int | None, ...] = ()
    attributes: frozenset[str] = frozenset()
    spec: str = ""  # any type, as the dump has it: ``CHARACTER 21_8 1``
    bounds: tuple[str, ...] = ()  # of an array: the lower then the upper of each dimension
    formals: tuple[str, ...] = ()  # of a procedure, with ``*`` for an alternate return
    label: str = ""  # the name that BIND(C) gives it

    @property
    def size(self) -> int:
        return math.prod(size or 0 for size in self.shape)


@dataclass
class Unit:
    """A main program or a subprogram. Its names are in capitals."""

    path: Path
    itself: Entity
    is_external: bool
    dummies: list[Entity]  # one that the unit never uses has no type
    blocks: dict[str, list[Entity]]
    calls: list[tuple[str, list[Entity]]]
    functions: list[Entity]  # the external ones that it calls
    names: dict[str, Entity] = field(default_factory=dict)  # all that it declares or uses
    references: list[tuple[str, list[Entity]]] = field(default_factory=list)  # to `functions`

    def __str__(self) -> str:
        return "the main program" if "PROGRAM" in self.itself.attributes else self.itself.name


def read(path: Path, dump: str) -> list[Unit]:
    """Return the units of `path`, given the compiler's `dump` of it."""
    return [_unit(path, text) for text in _UNIT.split(dump)[1:]]


def _unit(path: Path, text: str) -> Unit:
    own = _field(r"^ *procedure name = (\S+)", text)
    head, _, code = text.partition("  code:\n")
    entries = {_field(r"^'([^']+)'", entry): entry for entry in head.split("symtree: ")[1:]}
    names = {name: _entity(name, entry) for name, entry in entries.items()}
    itself = names.get(own, Entity("BLOCK DATA"))  # the one unit that may have no name
    used = {match[2] for match in _VARIABLE.finditer(head)} | set(re.findall(r":([\w$]+)", code))
    if "CONTAINS" in code:
        used = set(names)
    return Unit(
        path,
        itself,
        text.partition("\n")[2].startswith("procedure name"),  # a contained one is indented
        [
            names[name] if name in used and name in names else Entity(name.upper())
            for name in map(str.lower, itself.formals)
        ],
        {
            block.upper(): [names.get(name, Entity()) for name in members.split(", ")]
            for block, members in _BLOCK.findall(head)
        },
        _calls(_CALL.findall(code), own, names),
        [
            entity
            for name, entity in names.items()
            if _is_outside(entity) and name != own and f"{name}[[" in code
        ],
        {entity.name: entity for entity in names.values()},
        _calls(_REFERENCE.findall(code), own, names),
    )


def _calls(
    found: list[tuple[str, str]], own: str, names: dict[str, Entity]
) -> list[tuple[str, list[Entity]]]:
    return [
        (callee.upper(), [_actual(item, own, names) for item in _items(arguments)])
        for callee, arguments in found
        if callee in names and _is_outside(names[callee])
    ]


def _field(pattern: str, text: str) -> str:
    found = re.search(pattern, text, re.MULTILINE)
    return found[1] if found else ""


def _entity(name: str, entry: str) -> Entity:
    kind = _field(r"type spec : \(((?:REAL|INTEGER|LOGICAL|COMPLEX) \d+)[ )]", entry)
    bounds = terms(_field(r"Array spec:\(\d+ \[0\] AS_\w+ (.*)\)", entry))
    shape = []
    for low, high in zip(bounds[::2], bounds[1::2], strict=False):
        constant = re.fullmatch(r"-?\d+ -?\d+", f"{low} {high}")
        shape.append(int(high) - int(low) + 1 if constant else None)
    attributes = _field(r"attributes: \((.*)\)", entry).split()
    attributes += re.findall(r"Array spec:\(-?\d+ \[0\] (AS_\w+)", entry)
    formals = _field(r"Formal arglist:(.*)", entry).replace("[Alt Return]", "*")
    return Entity(
        name.upper(),
        kind.replace(" ", "*") or None,
        tuple(shape),
        frozenset(attributes),
        _field(r"type spec : \((.*)\)", entry),
        tuple(bounds),
        tuple(formals.upper().split()),
        _field(r"binding_label: '(.*?)'", entry),
    )


def terms(text: str) -> list[str]:
    """Split a list of the dump's expressions at the blanks that are outside all brackets."""
    found, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == " " and not depth:
            found.append("")
        else:
            found[-1] += character
    return [term for term in found if term]


def _is_outside(entity: Entity) -> bool:
    """Whether the linker finds this procedure by its plain name."""
    local = {"DUMMY", "MODULE-PROC", "INTERNAL-PROC", "INTRINSIC-PROC", "STATEMENT-PROC", "GENERIC"}
    return "PROCEDURE" in entity.attributes and not local & entity.attributes


def _items(arguments: str) -> Iterator[str]:
    """Split ``(a) (b(1))`` at its outer brackets, up to any that it has not opened."""
    arguments = _TEXT.sub("''", re.sub(r"\(\d+H.*? \{[\w,]+\}\)", "('')", arguments))
    depth = start = 0
    for i, character in enumerate(arguments):
        depth += (character == "(") - (character == ")")
        if depth < 0:
            return
        if character == "(" and depth == 1:
            start = i + 1
        elif character == ")" and depth == 0:
            yield arguments[start:i]


def _actual(text: str, own: str, names: dict[str, Entity]) -> Entity:
    if (variable := _VARIABLE.fullmatch(text)) and variable[1] == own and variable[2] in names:
        entity = names[variable[2]]
        if variable[3] in (None, "(FULL)"):
            return entity
        return Entity(entity.name, entity.type, (), entity.attributes)
    # The dump writes a real zero like an integer one.
    if (number := _NUMBER.fullmatch(text)) and not text.lstrip("-").startswith("0"):
        return Entity("a constant", f"{'REAL' if number[1] else 'INTEGER'}*{number[2] or 4}")
    return Entity()
