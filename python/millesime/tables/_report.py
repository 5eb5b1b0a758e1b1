"""Run a table's recipe, and hold the result."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from millesime.tables import _compare, _groups, _plot, _recipes, _reference, _text
from millesime.tables._compare import Cell, Verdict
from millesime.tables._table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Report:
    """A published table beside its recomputation, as returned by `recompute`.

    ``print(report)`` shows every cell, with the settings, tolerances and errata.

    Attributes
    ----------
    id : str
        The table's id.
    title, citation : str
        What the table shows, and where it was published.
    verdict : Verdict
        The conclusion drawn from the run.
    reason : str
        Why the verdict is not ``reproduced``; empty when it is.
    cells : tuple of Cell
        The cells, row by row.
    """

    id: str
    title: str = field(repr=False)
    citation: str = field(repr=False)
    verdict: Verdict
    reason: str
    cells: tuple[Cell, ...] = field(repr=False)
    _table: Table = field(repr=False, compare=False)

    @property
    def compared(self) -> int:
        """The number of cells, leaving out the inputs of the run."""
        return sum(cell.outcome != "input" for cell in self.cells)

    @property
    def matched(self) -> int:
        """The number of cells within tolerance, with or without a fitted setting."""
        return sum(cell.outcome == "matched" for cell in self.cells)

    @property
    def groups(self) -> dict[str, tuple[Cell, ...]]:
        """The compared cells, each in one of five groups.

        ``"matched"`` cells are within tolerance and depend on no fitted setting; ``"fitted"``
        ones are within tolerance and depend on one. The others miss: ``"impossible"`` ones
        because the publication lacks the data, ``"refuted"`` ones because the print is provably
        wrong, and ``"unexplained"`` ones, which include the failed cells, for no known reason.
        """
        return _groups.sort_cells(self._table, self.cells)

    @property
    def counts(self) -> dict[str, int]:
        """The number of cells in each of `groups`. They add up to `compared`."""
        return {name: len(cells) for name, cells in self.groups.items()}

    @property
    def largest_gap(self) -> float | None:
        """The largest absolute gap, known misses included; None if no number was computed."""
        return max((cell.gap for cell in self.cells if cell.gap is not None), default=None)

    def summary(self) -> str:
        """Describe the result in one line.

        Returns
        -------
        str
            The id, the verdict, the cells matched, the largest gap, `counts` and the reason.
        """
        count = f"{self.matched}/{self.compared}"
        gap = "none" if self.largest_gap is None else f"{self.largest_gap:.1e}"
        line = f"{self.id:<15} {self.verdict:<16} {count:>7} cells  largest gap {gap:<7}"
        counts = ", ".join(f"{number} {name}" for name, number in self.counts.items() if number)
        return f"{line}  ({counts})  {self.reason}".rstrip()

    def to_dict(self) -> dict[str, Any]:
        """Convert the report to plain data.

        Returns
        -------
        dict
            The attributes, with ``note``, ``settings``, ``tolerances``, ``misses`` and
            ``errata``. Each cell has its ``group``, which is None for an input. It is valid as
            strict JSON: a NaN or an infinity becomes None.
        """
        table = self._table
        return {
            "id": self.id,
            "verdict": self.verdict.value,
            "reason": self.reason,
            "matched": self.matched,
            "compared": self.compared,
            "counts": self.counts,
            "largest_gap": self.largest_gap,
            "title": self.title,
            "citation": self.citation,
            "note": table.note,
            "settings": {name: _plain(entry, "cells") for name, entry in table.settings.items()},
            "tolerances": [_plain(rule, "cells") for rule in table.tolerances],
            "misses": [_plain(miss, "cells") for miss in table.misses],
            "errata": [_plain(erratum, "cell") for erratum in table.errata],
            "cells": [
                _plain(cell) | {"group": _groups.group_of(table, cell)} for cell in self.cells
            ],
        }

    def plot(self) -> "Figure":
        """Draw the printed and computed values, and their gaps against the tolerance.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, to be saved with its ``savefig`` method. It needs no display.

        Raises
        ------
        ImportError
            If matplotlib, which the ``plot`` extra installs, is missing.
        """
        heading = f"{self.id}: {self.verdict}, {self.matched} of {self.compared} cells matched"
        if fitted := self.counts["fitted"]:
            heading += f", {fitted} with a fitted setting"
        return _plot.draw(self._table, self.cells, f"{heading}\n{self.title}")

    def __str__(self) -> str:
        """Show the printed values beside the computed ones."""
        totals = _text.totals("Cells", self.counts)
        return f"{_text.describe(self._table, self.cells)}\n\n{totals}\n\n{self.summary()}"


def recompute(id: str) -> Report:
    """Recompute a published table and compare it with the print.

    Parameters
    ----------
    id : str
        One of `ids`, such as ``"rocher-3"``.

    Returns
    -------
    Report
        The verdict and every cell. An error raised by the run gives the verdict ``failed``.

    Raises
    ------
    ValueError
        If there is no such table.
    """
    return evaluate(_reference.load(id))


def evaluate(table: Table) -> Report:
    """Run the recipe of a table that is already read."""
    try:
        cells = _compare.compare(table, _recipes.run(table))
    except Exception as error:  # one broken routine must not hide the other tables
        cells = _compare.compare(table, {})
        verdict, reason = Verdict.FAILED, f"the run raised {type(error).__name__}: {error}"
    else:
        verdict, reason = _compare.judge(table, cells)
    return Report(table.id, table.title, table.citation, verdict, reason, cells, table)


def summarise(reports: Sequence[Report]) -> str:
    """Return a line for each report, and the totals of their groups at the foot."""
    counts = [report.counts for report in reports]
    totals = {name: sum(count[name] for count in counts) for name in _groups.GROUPS}
    foot = _text.totals(f"{sum(totals.values())} cells in {len(reports)} tables", totals)
    return "\n".join([*(report.summary() for report in reports), "", foot])


def _plain(record: Any, omit: str = "") -> dict[str, Any]:
    return {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in asdict(record).items()
        if name != omit
    }
