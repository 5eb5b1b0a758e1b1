"""Compare computed values with the print, cell by cell, and reach a verdict."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any, Literal

from millesime.tables._table import Key, Miss, Table

Outcome = Literal["matched", "unmatched", "failed", "input"]


class Verdict(StrEnum):
    """What a run says of a published table. Each member is a string.

    Attributes
    ----------
    REPRODUCED
        Every cell is within tolerance, errata applied, and no setting is fitted.
    PARTIAL
        A setting is fitted, or cells that are known not to match do not.
    REFUTED
        The print is provably wrong, and the computed values are the true answer.
    NOT_REPRODUCIBLE
        The publication leaves out data without which no cell can be matched.
    FAILED
        A cell that must match does not, or the run raised an error or gave NaN.
    """

    REPRODUCED = "reproduced"
    PARTIAL = "partial"
    REFUTED = "refuted"
    NOT_REPRODUCIBLE = "not reproducible"
    FAILED = "failed"


@dataclass(frozen=True)
class Cell:
    """One printed value beside the computed one.

    Attributes
    ----------
    row, column : str
        The labels of the cell.
    printed : str
        The value as printed.
    corrected : str or None
        The reading given by an erratum. It replaces `printed` in the comparison.
    computed : float, str or None
        The value from the run: text in a column of flags, None where the run gives none.
    gap : float or None
        The absolute difference, when both sides are finite numbers.
    tolerance : float or None
        The largest gap that matches, on the side of the print where the computed value lies.
    outcome : {"matched", "unmatched", "failed", "input"}
        ``"unmatched"`` is a known miss and ``"failed"`` an unexpected one. An ``"input"``, such
        as a starting point, is given to the run and so is not compared.
    """

    row: str
    column: str
    printed: str
    corrected: str | None
    computed: float | str | None
    gap: float | None
    tolerance: float | None
    outcome: Outcome


def compare(table: Table, computed: Mapping[Key, Any]) -> tuple[Cell, ...]:
    """Compare each printed cell. A blank counts only where the run puts a flag in it."""
    return tuple(
        _compare_cell(table, key, computed.get(key))
        for key, printed in table.printed.items()
        if printed or (key[1] in table.text_columns and computed.get(key))
    )


def judge(table: Table, cells: Sequence[Cell]) -> tuple[Verdict, str]:
    """Return the verdict and, unless it is ``reproduced``, the reason for it."""
    if failed := [cell for cell in cells if cell.outcome == "failed"]:
        more = f", and {len(failed) - 1} more" if len(failed) > 1 else ""
        return Verdict.FAILED, _describe_failure(failed[0]) + more

    met = [table.miss((cell.row, cell.column)) for cell in cells if cell.outcome == "unmatched"]
    misses = [miss for miss in table.misses if miss in met]
    reasons = list(dict.fromkeys(miss.reason for miss in misses))
    if fitted := [name for name, setting in table.settings.items() if setting.origin == "fitted"]:
        reasons.insert(0, "fitted " + ", ".join(fitted))
    reason = "; ".join(reasons)

    causes = {miss.cause for miss in misses}
    if "refuted" in causes:
        return Verdict.REFUTED, reason
    if causes == {"missing data"} and not any(cell.outcome == "matched" for cell in cells):
        return Verdict.NOT_REPRODUCIBLE, reason
    if all(cell.computed is None for cell in cells):
        return Verdict.FAILED, "no cell was computed"
    return (Verdict.PARTIAL if reasons else Verdict.REPRODUCED), reason


def _compare_cell(table: Table, key: Key, value: Any) -> Cell:
    def cell(
        outcome: Outcome,
        computed: float | str | None = None,
        gap: float | None = None,
        tolerance: float | None = None,
    ) -> Cell:
        return Cell(
            *key, table.printed[key], table.corrected(key), computed, gap, tolerance, outcome
        )

    miss = table.miss(key)
    if key in table.inputs:
        return cell("input")
    if value is None:
        excused = miss is not None and miss.within is None and miss.cause != "refuted"
        return cell("unmatched" if excused else "failed")
    if key[1] in table.text_columns:
        same = str(value) == table.expected(key)
        return cell("matched" if same else _mismatch(miss, gap=0.0), str(value))

    number, rule = float(value), table.tolerance(key)
    if rule is None or not math.isfinite(number):
        return cell("failed", number)
    # Decimal holds both sides exactly, so that "all printed digits" needs no slack.
    expected, actual = Decimal(table.expected(key)), Decimal(number)
    if isinstance(value, Decimal):
        actual = value
    low, high = rule.interval(expected)
    gap = float(abs(actual - expected))
    allowed = float(high - expected if actual >= expected else expected - low)
    return cell("matched" if low <= actual <= high else _mismatch(miss, gap), number, gap, allowed)


def _mismatch(miss: Miss | None, gap: float) -> Outcome:
    known = miss is not None and (miss.within is None or gap <= miss.within)
    return "unmatched" if known else "failed"


def _describe_failure(cell: Cell) -> str:
    where = f"row {cell.row}, {cell.column}"
    if cell.computed is None:
        return f"{where} was not computed"
    return f"{where} is {cell.computed!r}, not {cell.corrected or cell.printed or 'blank'}"
