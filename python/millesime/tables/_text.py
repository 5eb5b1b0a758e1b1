"""Lay out a comparison for the terminal."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from millesime.tables._compare import Cell
from millesime.tables._groups import GROUPS, group_of
from millesime.tables._table import Miss, Setting, Table, Tolerance

_WIDTH = 100


def describe(table: Table, cells: Sequence[Cell]) -> str:
    """Return the citation, the cells, and all that the comparison rests on."""
    errata = (f"{e.where}: read {e.corrected} for {e.printed}. {e.proof}" for e in table.errata)
    parts = [
        f"{_fill(f'{table.id}: {table.title}')}\n{_fill(table.citation)}",
        _fill(table.note),
        _grid(table, cells),
        _section("Settings", (_setting(*item) for item in table.settings.items())),
        _section("Tolerances", map(_tolerance, table.tolerances)),
        _section("Known misses", map(_miss, table.misses)),
        _section("Errata", errata),
    ]
    return "\n\n".join(part for part in parts if part)


def totals(heading: str, counts: Mapping[str, int]) -> str:
    """Return a line for each group, with its number of cells and its meaning."""
    width = len(str(max(counts.values())))
    lines = (f"  {counts[name]:>{width}}  {meaning}" for name, meaning in GROUPS.items())
    return "\n".join([heading, *lines])


def _remark(table: Table, cell: Cell) -> str:
    group = group_of(table, cell)
    return {
        "matched": "fitted" if group == "fitted" else "",
        "unmatched": f"known miss, {group}",
        "failed": "FAILED",
        "input": "input",
    }[cell.outcome]


def _grid(table: Table, cells: Sequence[Cell]) -> str:
    lines = [(table.row_heading, "column", "printed", "computed", "gap", "")]
    previous = None
    for cell in cells:
        remarks = [f"read as {cell.corrected}" if cell.corrected else "", _remark(table, cell)]
        lines.append(
            (
                "" if cell.row == previous else cell.row,
                cell.column,
                cell.printed,
                _computed(cell),
                "" if cell.gap is None else f"{cell.gap:.1e}",
                ", ".join(filter(None, remarks)),
            )
        )
        previous = cell.row
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            f"{text:{side}{width}}"
            for text, side, width in zip(line, "<<>>><", widths, strict=True)
        ).rstrip()
        for line in lines
    )


def _computed(cell: Cell) -> str:
    """Write the computed value in the notation of the print, to the same last place."""
    if not isinstance(cell.computed, float):
        return cell.computed or ""
    mantissa, _, exponent = (cell.corrected or cell.printed).partition("e")
    decimals = len(mantissa.partition(".")[2])
    if cell.gap is None or not decimals:
        return f"{cell.computed:.9g}"
    if not exponent:
        return f"{cell.computed:.{decimals}f}"
    scaled = Decimal(cell.computed).scaleb(-int(exponent))
    if Decimal("0.01") <= abs(scaled) < 10:
        return f"{scaled:.{decimals}f}e{exponent}"
    return f"{cell.computed:.{decimals - 1}e}"


def _setting(name: str, setting: Setting) -> str:
    reach = "" if setting.cells is None else f", for {setting.scope}"
    return f"{name} = {setting.value} ({setting.origin}){reach}. {setting.note}"


def _tolerance(rule: Tolerance) -> str:
    parts = [
        f"the printed digits, {rule.digits}" if rule.digits else "",
        f"{rule.absolute:g}" if rule.absolute else "",
        f"{rule.relative:g} of the value" if rule.relative else "",
    ]
    return f"{rule.scope}: {', plus '.join(filter(None, parts)) or 'exact'}. {rule.reason}"


def _miss(miss: Miss) -> str:
    bound = "" if miss.within is None else f" (a gap above {miss.within:g} fails)"
    return f"{miss.scope}: {miss.reason}{bound}. {miss.detail}"


def _section(heading: str, entries: Iterable[str]) -> str:
    lines = [_fill(entry, "  ", "      ") for entry in entries]
    return "\n".join([heading, *lines]) if lines else ""


def _fill(text: str, first: str = "", rest: str = "") -> str:
    return textwrap.fill(
        " ".join(text.split()),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_on_hyphens=False,
    )
