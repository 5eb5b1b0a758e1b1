"""Sort the compared cells by what they prove."""

from collections.abc import Iterable

from millesime.tables._compare import Cell
from millesime.tables._table import Table

#: The groups, with their meanings. Each compared cell is in exactly one.
GROUPS = {
    "matched": "matched",
    "fitted": "matched with a fitted setting",
    "impossible": "impossible, because the publication lacks the data",
    "unexplained": "unexplained",
    "refuted": "refuted: the print is provably wrong",
}

_BY_CAUSE = {"missing data": "impossible", "refuted": "refuted", "unexplained": "unexplained"}


def group_of(table: Table, cell: Cell) -> str | None:
    """Return the group of a cell, or None for an input. Nothing explains a failed cell."""
    key = cell.row, cell.column
    if cell.outcome == "input":
        return None
    if cell.outcome == "matched":
        return "fitted" if table.is_fitted(key) else "matched"
    miss = table.miss(key)
    return "unexplained" if miss is None or cell.outcome == "failed" else _BY_CAUSE[miss.cause]


def sort_cells(table: Table, cells: Iterable[Cell]) -> dict[str, tuple[Cell, ...]]:
    """Return the cells of each group, empty groups included."""
    placed = [(group_of(table, cell), cell) for cell in cells]
    return {name: tuple(cell for group, cell in placed if group == name) for name in GROUPS}
