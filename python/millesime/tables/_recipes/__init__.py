"""The runs behind the tables, written against the public modules and the old machines' numbers.

A recipe takes a `Table`, reads its settings, and returns the computed values by cell.
A data file names its recipe as ``module.function``.
"""

from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any

from millesime.tables._table import Key, Table

Values = dict[Key, Any]


def run(table: Table) -> Values:
    """Run the table's recipe, if it has one."""
    if table.recipe is None:
        return {}
    module, _, function = table.recipe.partition(".")
    return dict(getattr(import_module(f"{__name__}.{module}"), function)(table))


def by_row(table: Table, rows: Iterable[Mapping[str, Any]]) -> Values:
    """Match computed rows with the printed ones, in order. Either may be the longer."""
    values: Values = {}
    for label, row in zip(table.rows, rows, strict=False):
        values |= in_row(label, row)
    return values


def in_row(label: str, row: Mapping[str, Any]) -> Values:
    """Place values, given by column, in one printed row."""
    return {(label, column): value for column, value in row.items()}


def numbered(prefix: str, values: Iterable[Any]) -> dict[str, Any]:
    """Name the components of a vector, counting from 1."""
    return {f"{prefix}{index}": value for index, value in enumerate(values, start=1)}
