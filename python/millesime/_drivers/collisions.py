"""Finds the names that mean one thing in the user's program and another in the library.

The user's keep their symbols, and the library's are renamed for that link.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from millesime._drivers.conventions import ROUTINES, SUITES
from millesime._drivers.mismatches import misplaced
from millesime._drivers.outline import Entity, Unit
from millesime._drivers.symbols import Table

_BLOCKS = {block for suite in SUITES for block in suite.blocks}
_HOOKS = {hook for suite in SUITES for hook in suite.hooks} - _BLOCKS - {"SP"}  # called by name
_SWITCHES = "KEY"  # the library's one function
_OUTPUT_BLOCK = "AL"  # the library needs nothing from it
_SLIP = 1  # a list that is off by so many arguments may still be meant for the library


@dataclass
class Clashes:
    """The library's names to set aside."""

    names: set[str] = field(default_factory=set)
    doubts: dict[str, str] = field(default_factory=dict)  # what to say if the library uses one

    def warnings(self, linked: Collection[str]) -> list[str]:
        uses = " ".join(ROUTINES[name].routines[name][1] for name in linked).split()
        return [doubt for name, doubt in self.doubts.items() if name in uses]


def find(units: Sequence[Unit], own: Table) -> Clashes:
    """Compare the library's names with the `own` ones of the user's files."""
    clashes = Clashes(own.blocks & {*ROUTINES, *_HOOKS, _SWITCHES})
    clashes.names |= _BLOCKS & (own.routines | own.missing)
    for unit in units:
        if unit.is_external and unit.itself.name in ROUTINES.keys() & own.routines:
            _judge_routine(unit, units, clashes)
    clashes.names |= {name for name in own.missing & ROUTINES.keys() if _is_other(name, units)}
    if _SWITCHES in own.missing and _calls(_SWITCHES, units):
        clashes.names.add(_SWITCHES)
    for block in sorted(own.blocks & _BLOCKS):
        _judge_block(block, units, clashes)
    return clashes


def _calls(name: str, units: Sequence[Unit]) -> list[list[Entity]]:
    return [actuals for unit in units for callee, actuals in unit.calls if callee == name]


def _is_function(name: str, units: Sequence[Unit]) -> bool:
    return any(function.name == name for unit in units for function in unit.functions)


def _judge_routine(unit: Unit, units: Sequence[Unit], clashes: Clashes) -> None:
    """Set the library's routine aside, unless the user's can take its place."""
    name = unit.itself.name
    suite = ROUTINES[name]
    wanted = suite.arguments(name)
    is_used = bool(_calls(name, units)) or _is_function(name, units)
    pairs = list(zip(unit.dummies, wanted, strict=False))
    agrees = all(
        None in (dummy.type, item.type) or dummy.type == item.type for dummy, item in pairs
    )
    off = max(suite.needed(name) - len(unit.dummies), len(unit.dummies) - len(wanted), 0)
    fits = off == 0 and agrees
    is_meant = not is_used and (off == 0 or (off <= _SLIP and agrees))
    if "SUBROUTINE" in unit.itself.attributes and (fits or is_meant):
        return
    clashes.names.add(name)
    if not is_used:
        clashes.doubts[name] = (
            f"{unit.path}: {name} does not replace the library's, whose heading is "
            f"SUBROUTINE {name}({','.join(item.name for item in wanted)})"
        )


def _is_other(name: str, units: Sequence[Unit]) -> bool:
    """Whether the program calls a routine `name` that cannot be the library's."""
    suite = ROUTINES[name]
    shares_data = any(f"/{b}/" in suite.routines[name][1] for unit in units for b in unit.blocks)
    spare = _SLIP if suite.arguments(name) else 0

    def suits(actuals: list[Entity]) -> bool:
        excess = len(actuals) - len(suite.arguments(name))
        return len(actuals) >= suite.needed(name) and (shares_data or excess <= spare)

    calls = _calls(name, units)
    return not any(map(suits, calls)) and (bool(calls) or _is_function(name, units))


def _judge_block(block: str, units: Sequence[Unit], clashes: Clashes) -> None:
    """Set the library's block aside if the user's has neither its layout nor one of its names."""
    holders = [unit for unit in units if block in unit.blocks]
    layouts = [suite.words(block) for suite in SUITES if block in suite.blocks]
    known = {word.name for words in layouts for word in words}
    declared = [unit.blocks[block] for unit in holders]
    if not holders or any(member.name in known for members in declared for member in members):
        return
    fitting = [
        members for members in declared for words in layouts if not misplaced(members, words)
    ]
    if block == _OUTPUT_BLOCK and not fitting:
        clashes.names.add(block)
    elif not fitting or (block == _OUTPUT_BLOCK and all(map(_has_several_words, fitting))):
        clashes.names.add(block)
        clashes.doubts[f"/{block}/"] = (
            f"{holders[0].path}: COMMON /{block}/ in {holders[0]} has neither the names nor the "
            f"layout of the library's COMMON /{block}/, so the two are kept apart"
        )


def _has_several_words(members: list[Entity]) -> bool:
    return sum(member.size for member in members) > 1
