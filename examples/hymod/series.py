"""Reads a daily series of rain, evapotranspiration and discharge from a CSV file."""

import codecs
import csv
import importlib.util
import math
import re
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

# How the heading of each column may begin, in any letter case.
HEADINGS = {
    "date": r"date|day\b|jour\b",
    "rain": r"rain|pr[eé]cip|pluie|p(?![a-z])",
    "pet": r"pet|etp|[eé]vap|turc|e(?![a-z])",
    "discharge": r"discharge|flow|d[eé]bit|q(obs)?(?![a-z])",
}
DATES = ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d-%m-%Y", "%Y%m%d")
MISSING = ("", "nan", "na", "n/a", "#n/a")


class Series(NamedTuple):
    date: np.ndarray
    rain: np.ndarray  # mm a day
    pet: np.ndarray  # potential evapotranspiration, mm a day
    discharge: np.ndarray  # l/s, NaN where it was not measured


def spotpy_file():
    """The series that spotpy ships: 2012 to 2016, in a catchment of 1.783 km2."""
    package = importlib.util.find_spec("spotpy")
    if package is None:
        raise FileNotFoundError("the default series comes with spotpy: pip install spotpy")
    return Path(package.origin).parent / "examples" / "hymod_python" / "hymod_input.csv"


def read_series(path):
    """The series in a file. A ValueError names the line of whatever is wrong or ambiguous."""
    data = Path(path).read_bytes()
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # the dates and numbers are the same in any code page
    rows = _rows(re.split(r"\r\n|\r|\n", text))
    if not rows:
        raise ValueError("no day follows the header")
    _require_one_decimal_mark(rows)
    columns = [[_number(line, row, name) for line, row in rows] for name in Series._fields[1:]]
    return Series(_dates(rows), *map(np.array, columns))


def _cells(line, separator):
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _header(lines):
    """The header's line number, its separator and width, and the place of each column."""
    for number, line in enumerate(lines[:100], 1):
        for separator in ";\t,|":
            cells = _cells(line, separator)
            places = {
                name: [i for i, cell in enumerate(cells) if re.match(pattern, cell.lower())]
                for name, pattern in HEADINGS.items()
            }
            if all(places.values()):
                for name, found in places.items():
                    if len(found) > 1:
                        rivals = " and ".join(repr(cells[i]) for i in found)
                        raise ValueError(f"line {number}: {rivals} could each be the {name}")
                heading = cells[places["discharge"][0]]
                if re.search(r"m\^?[3³]|mm|cfs|cumec", heading.lower()):
                    raise ValueError(f"line {number}: {heading!r} must be converted to l/s")
                return number, separator, len(cells), {name: i for name, (i,) in places.items()}
    raise ValueError(f"no header names the columns {', '.join(HEADINGS)}")


def _rows(lines):
    """Each day's line number, and its cells by name."""
    header, separator, width, places = _header(lines)
    rows = []
    for number, line in enumerate(lines[header:], header + 1):
        cells = _cells(line, separator)
        if not any(cells) or cells[0].startswith("#"):
            continue
        if len(cells) <= max(places.values()) or any(cells[width:]):
            raise ValueError(f"line {number} has {len(cells)} cells, but the header has {width}")
        rows.append((number, {name: cells[i] for name, i in places.items()}))
    return rows


def _require_one_decimal_mark(rows):
    """Refuse 1,234 unless another number shows that the comma is decimal, and mixed marks."""
    cells = [(line, row[name]) for line, row in rows for name in Series._fields[1:]]
    commas = [(line, cell) for line, cell in cells if "," in cell]
    points = [(line, cell) for line, cell in cells if "." in cell]
    grouped = all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", cell) for _, cell in commas)
    if commas and (points or grouped):
        line, cell = min(commas, points or commas, key=len)[0]
        raise ValueError(
            f"line {line}: {cell!r} is ambiguous: use one decimal mark, and no thousands separator"
        )


def _number(line, row, name):
    cell = row[name]
    if name == "discharge" and cell.lower() in MISSING:
        return math.nan
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        hint = ", or empty if it was not measured" if name == "discharge" else ""
        raise ValueError(f"line {line}: {name} is {cell!r}, but must be a number from 0{hint}")
    return value


def _dates(rows):
    """The dates, in the form that makes them consecutive: that tells 01/02 from 02/01."""
    longest = []
    for form in DATES:
        dates = []
        for _, row in rows:
            try:
                date = datetime.strptime(re.split("[ T]", row["date"])[0], form)
            except ValueError:
                break
            if dates and (date - dates[-1]).days != 1:
                break
            dates.append(date)
        longest = max(longest, dates, key=len)
    if len(longest) < len(rows):
        line, row = rows[len(longest)]
        expected = f"the day after {longest[-1]:%Y-%m-%d}" if longest else "a date like 2012-01-31"
        raise ValueError(f"line {line}: expected {expected}, but found {row['date']!r}")
    return np.array(longest, "datetime64[D]")
