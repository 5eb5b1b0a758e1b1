"""A published table: its printed cells, and what is known of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

#: The labels of a cell's row and column.
Key = tuple[str, str]

ORIGINS = ("stated", "recovered", "fitted")
CAUSES = ("unexplained", "refuted", "missing data")

#: How far the true magnitude may lie below and above the print, in units of the last digit.
DIGITS = {
    "rounded": (Decimal("0.5"), Decimal("0.5")),
    "cut": (Decimal(0), Decimal(1)),
    "rounded or cut": (Decimal("0.5"), Decimal(1)),
}


@dataclass(frozen=True)
class Setting:
    """An input of the run, and how it is known.

    A fitted setting may name the `cells` that depend on it. None stands for all.
    """

    value: Any
    origin: str
    note: str = ""
    scope: str = "all cells"
    cells: frozenset[Key] | None = None

    def __post_init__(self) -> None:
        if self.origin not in ORIGINS:
            raise ValueError(f"origin must be one of {ORIGINS}, not {self.origin!r}")
        if self.origin != "stated" and not self.note:
            raise ValueError(f"a {self.origin} setting needs a note that gives the evidence")
        if self.origin != "fitted" and self.cells is not None:
            raise ValueError(f"only a fitted setting names its cells, not a {self.origin} one")


@dataclass(frozen=True)
class Tolerance:
    """How far a computed number may lie from the print. The three parts add up."""

    scope: str
    cells: frozenset[Key]
    reason: str
    absolute: float = 0.0
    relative: float = 0.0
    digits: str | None = None

    def __post_init__(self) -> None:
        if self.digits is not None and self.digits not in DIGITS:
            raise ValueError(f"digits must be one of {tuple(DIGITS)}, not {self.digits!r}")

    def interval(self, printed: Decimal) -> tuple[Decimal, Decimal]:
        """Return the least and the greatest number that match `printed`."""
        below = above = Decimal(str(self.absolute)) + Decimal(str(self.relative)) * abs(printed)
        if self.digits is not None:
            unit = Decimal(1).scaleb(int(printed.as_tuple().exponent))
            inward, outward = (unit * share for share in DIGITS[self.digits])
            below += outward if printed <= 0 else inward
            above += outward if printed >= 0 else inward
        return printed - below, printed + above


@dataclass(frozen=True)
class Miss:
    """Cells that are known not to match. Their gap may still have to stay `within` a bound."""

    scope: str
    cells: frozenset[Key]
    reason: str
    detail: str = ""
    within: float | None = None
    cause: str = "unexplained"

    def __post_init__(self) -> None:
        if self.cause not in CAUSES:
            raise ValueError(f"cause must be one of {CAUSES}, not {self.cause!r}")


@dataclass(frozen=True)
class Erratum:
    """A proved misprint, in one cell or, when `cell` is None, in the text around the table."""

    where: str
    printed: str
    corrected: str
    proof: str
    cell: Key | None = None


@dataclass(frozen=True)
class Table:
    """The contents of one file of ``reference_tables/``."""

    id: str
    title: str
    citation: str
    row_heading: str
    rows: tuple[str, ...]
    columns: tuple[str, ...]
    printed: Mapping[Key, str]
    inputs: frozenset[Key]
    settings: Mapping[str, Setting]
    tolerances: tuple[Tolerance, ...]
    misses: tuple[Miss, ...]
    errata: tuple[Erratum, ...]
    recipe: str | None = None
    note: str = ""
    text_columns: tuple[str, ...] = ()
    quantities_in_rows: bool = False

    def setting(self, name: str) -> Any:
        """Return the value of one setting."""
        return self.settings[name].value

    def keywords(self, *names: str) -> dict[str, Any]:
        """Return the values of several settings, to be passed on as keyword arguments."""
        return {name: self.setting(name) for name in names}

    def is_fitted(self, key: Key) -> bool:
        """Tell whether a cell depends on a fitted setting."""
        return any(
            setting.origin == "fitted" and (setting.cells is None or key in setting.cells)
            for setting in self.settings.values()
        )

    def corrected(self, key: Key) -> str | None:
        """Return the erratum's reading of a cell, if it has one."""
        return next((erratum.corrected for erratum in self.errata if erratum.cell == key), None)

    def expected(self, key: Key) -> str:
        """Return a cell as printed, or as corrected by its erratum."""
        return self.corrected(key) or self.printed[key]

    def tolerance(self, key: Key) -> Tolerance | None:
        """Return the last tolerance that covers a cell."""
        return next((rule for rule in reversed(self.tolerances) if key in rule.cells), None)

    def miss(self, key: Key) -> Miss | None:
        """Return the last known miss that covers a cell."""
        return next((miss for miss in reversed(self.misses) if key in miss.cells), None)
