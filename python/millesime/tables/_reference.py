"""Find and read the data files. ``reference_tables/README.md`` describes their format."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from importlib import resources
from importlib.resources.abc import Traversable
from itertools import product
from typing import Any

from millesime.tables._table import Erratum, Key, Miss, Setting, Table, Tolerance

_BLANK = "."
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?(e[-+]?\d+)?")


def ids() -> list[str]:
    """List the published tables that can be recomputed.

    Returns
    -------
    list of str
        Their ids, such as ``"rocher-3"``, grouped by source.
    """
    names = (file.name for file in _folder().iterdir())
    return sorted(
        (name.removesuffix(".toml") for name in names if name.endswith(".toml")),
        key=lambda id: re.sub(r"\d+", lambda number: number[0].zfill(4), id),
    )


def load(id: str) -> Table:
    """Read an installed table."""
    if id not in ids():
        raise ValueError(f"unknown table id {id!r}; choose from {', '.join(ids())}")
    return parse(id, (_folder() / f"{id}.toml").read_text(encoding="utf-8"))


def parse(id: str, text: str) -> Table:
    """Build a table from the text of its file, and refuse one that is incomplete."""
    try:
        table = _build(id, tomllib.loads(text))
        _check_numbers(table)
    except KeyError as error:
        raise ValueError(f"{id}.toml: {error} is missing") from error
    except (TypeError, ValueError) as error:
        raise ValueError(f"{id}.toml: {error}") from error
    return table


def _folder() -> Traversable:
    return resources.files("millesime.tables") / "data"


def _build(id: str, fields: dict[str, Any]) -> Table:
    row_heading, rows, columns, printed = _read_block(fields.pop("printed"))

    def regions(section: str) -> list[dict[str, Any]]:
        return [_resolve_region(entry, rows, columns) for entry in fields.pop(section, [])]

    def setting(entry: dict[str, Any]) -> Setting:
        names_cells = "rows" in entry or "columns" in entry
        return Setting(**(_resolve_region(entry, rows, columns) if names_cells else entry))

    return Table(
        id=id,
        row_heading=row_heading,
        rows=rows,
        columns=columns,
        printed=printed,
        text_columns=tuple(_select(fields.pop("text_columns", []), columns)),
        inputs=frozenset(key for entry in regions("input") for key in entry["cells"]),
        settings={name: setting(entry) for name, entry in fields.pop("settings", {}).items()},
        tolerances=tuple(Tolerance(**entry) for entry in regions("tolerance")),
        misses=tuple(Miss(**entry) for entry in regions("miss")),
        errata=tuple(_read_erratum(entry, printed) for entry in fields.pop("erratum", [])),
        **fields,
    )


def _read_block(block: str) -> tuple[str, tuple[str, ...], tuple[str, ...], dict[Key, str]]:
    """Split the aligned text into the row heading, the labels and the cells."""
    heading, *lines = (re.split(r" {2,}", line.strip()) for line in block.strip().splitlines())
    printed = {}
    for row, *cells in lines:
        if len(cells) != len(heading) - 1:
            raise ValueError(f"row {row} has {len(cells)} cells for {len(heading) - 1} columns")
        for column, cell in zip(heading[1:], cells, strict=True):
            if (row, column) in printed:
                raise ValueError(f"row {row}, {column} appears twice")
            printed[row, column] = "" if cell == _BLANK else cell
    return heading[0], tuple(line[0] for line in lines), tuple(heading[1:]), printed


def _resolve_region(
    entry: dict[str, Any], rows: Sequence[str], columns: Sequence[str]
) -> dict[str, Any]:
    """Replace an entry's `rows` and `columns` by the cells they cover and a description."""
    fields = dict(entry)
    axes, words = [], []
    for axis, labels in ("rows", rows), ("columns", columns):
        if axis in fields:
            wanted = fields.pop(axis)
            labels = _select(wanted, labels)
            noun = axis.removesuffix("s") if len(labels) == 1 else axis
            words.append(f"{noun} {', '.join(map(str, wanted))}")
        axes.append(labels)
    return {**fields, "scope": "; ".join(words) or "all cells", "cells": frozenset(product(*axes))}


def _select(wanted: Sequence[str | int], labels: Sequence[str]) -> list[str]:
    """Expand a list of labels and of inclusive ranges written ``first..last``."""
    selected: list[str] = []
    for item in wanted:
        first, _, last = str(item).partition("..")
        last = last or first
        if first not in labels or last not in labels[labels.index(first) :]:
            raise ValueError(f"{item!r} is not among {', '.join(labels)}")
        selected += labels[labels.index(first) : labels.index(last) + 1]
    return selected


def _read_erratum(entry: dict[str, Any], printed: Mapping[Key, str]) -> Erratum:
    if "where" in entry:
        return Erratum(**entry)
    row, column = str(entry.pop("row")), str(entry.pop("column"))
    return Erratum(f"row {row}, {column}", printed[row, column], cell=(row, column), **entry)


def _check_numbers(table: Table) -> None:
    for key, cell in table.printed.items():
        row, column = key
        if not cell or column in table.text_columns:
            continue
        if not _NUMBER.fullmatch(table.expected(key)):
            raise ValueError(f"row {row}, {column}: {table.expected(key)!r} is not a number")
        if table.recipe and key not in table.inputs and table.tolerance(key) is None:
            raise ValueError(f"row {row}, {column} has no tolerance")
