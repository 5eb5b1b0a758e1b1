"""Finds where a driver and the library disagree on an argument list or a COMMON block.

Old Fortran has no interfaces, so such a program links, and then computes nonsense.
"""

from collections.abc import Collection, Iterator, Sequence

from millesime._drivers.conventions import FUNCTIONS, PROCEDURES, ROUTINES, Item, Suite
from millesime._drivers.outline import Entity, Unit


def find(units: Sequence[Unit], linked: Collection[str], apart: Collection[str]) -> list[str]:
    """Describe each disagreement of `units` with the routines `linked` from the library.

    The names in `apart` mean one thing to the user and another to the library.
    """
    own = {unit.itself.name: unit for unit in units if unit.is_external}
    found: list[str] = []
    for name, suite in ROUTINES.items():
        if name not in linked:
            continue
        for used in suite.routines[name][1].split():
            if used.strip("/") in apart:
                continue
            if used.startswith("/"):
                found += _blocks(units, suite, used.strip("/"))
            elif used in own:
                found += _definition(own[used], suite, used)
    for unit in units:
        for callee, actuals in unit.calls:
            if callee in linked:
                found += _call(unit, callee, actuals, own)
            elif callee == "GRADF" and callee in own:  # the one hook that only the driver calls
                wanted = [Item(dummy.name, dummy.type, None) for dummy in own[callee].dummies]
                found += _passed(unit, callee, actuals, wanted)
        found += _results(unit, own)
    return list(dict.fromkeys(found))


def _fault(given: Entity, wanted: Item) -> tuple[str, str] | None:
    """What an argument is, and what it should be, if the two are known to differ."""
    if given.type and wanted.type and given.type != wanted.type:
        return given.type, wanted.type
    rows = given.shape[0] if len(given.shape) > 1 else None
    if rows and wanted.rows and rows != wanted.rows:
        return f"of first dimension {rows}", f"of first dimension {wanted.rows}"
    return None


def _heading(name: str, items: Sequence[Item]) -> str:
    return f"{name}({','.join(item.name for item in items)})" if items else name


def _definition(unit: Unit, suite: Suite, role: str) -> Iterator[str]:
    """Check a routine that the library calls as `role`."""
    wanted = suite.arguments(role)
    kind = "FUNCTION" if role in FUNCTIONS else "SUBROUTINE"
    heading = f"{kind} {_heading(role, wanted)}"
    if kind not in unit.itself.attributes or not suite.needed(role) <= len(unit.dummies) <= len(
        wanted
    ):
        yield f"{unit.path}: {unit} has the wrong heading: the library calls it as {heading}"
        return
    if role in FUNCTIONS and unit.itself.type not in (None, suite.real):
        yield f"{unit.path}: {unit} returns {unit.itself.type}, but the library expects {suite.real}"
    for dummy, item in zip(unit.dummies, wanted, strict=False):
        if fault := _fault(dummy, item):
            yield (
                f"{unit.path}: in {unit}, {dummy.name} is {fault[0]}, "
                f"but the library's {item.name} in {heading} is {fault[1]}"
            )


def _call(unit: Unit, callee: str, actuals: list[Entity], own: dict[str, Unit]) -> Iterator[str]:
    suite = ROUTINES[callee]
    wanted = suite.arguments(callee)
    if len(actuals) != len(wanted):
        yield (
            f"{unit.path}: {unit} calls {_heading(callee, wanted)} "
            f"with {len(actuals)} arguments, not {len(wanted)}"
        )
        return
    yield from _passed(unit, callee, actuals, wanted)
    for actual, item in zip(actuals, wanted, strict=True):
        if item.name not in PROCEDURES.get(callee, ()) or "DUMMY" in actual.attributes:
            continue
        if "VARIABLE" in actual.attributes:
            yield f"{unit.path}: {unit} passes {actual.name} to {callee} without EXTERNAL {actual.name}"
        elif "EXTERNAL" in actual.attributes and actual.name in own:
            yield from _definition(own[actual.name], suite, item.name)


def _passed(unit: Unit, callee: str, actuals: list[Entity], wanted: list[Item]) -> Iterator[str]:
    for actual, item in zip(actuals, wanted, strict=False):
        if fault := _fault(actual, item):
            yield (
                f"{unit.path}: {unit} passes {actual.name}, {fault[0]}, "
                f"where {callee}'s {item.name} is {fault[1]}"
            )


def _results(unit: Unit, own: dict[str, Unit]) -> Iterator[str]:
    for function in unit.functions:
        defined = own[function.name].itself.type if function.name in own else None
        if defined and function.type and defined != function.type:
            yield (
                f"{unit.path}: {unit} takes {function.name} for {function.type}, "
                f"but it returns {defined}"
            )


def _blocks(units: Sequence[Unit], suite: Suite, block: str) -> Iterator[str]:
    layout = suite.blocks[block]
    for unit in units:
        if fault := misplaced(unit.blocks.get(block, []), suite.words(block)):
            yield f"{unit.path}: in {unit}, {fault} of the library's COMMON /{block}/ {layout}"


def misplaced(members: list[Entity], words: list[Item]) -> str | None:
    """Compare word by word, so that a driver may rename, split, add or drop the last members."""
    names = [word.name for word in words]
    place = 0
    for member in members:
        if not (member.type and member.size) or place >= len(words):
            break
        for word in words[place : place + member.size]:
            if word.type != member.type:
                return f"{member.name}, {member.type}, lies on {word.name}, {word.type},"
        if member.name in names and names.index(member.name) != place:
            return f"{member.name} does not line up with {member.name}"
        place += member.size
    return None
