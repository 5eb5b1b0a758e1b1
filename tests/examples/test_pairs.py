"""Each old driver and its Python port print the same iterates, to the last bit."""

import functools
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
MITRA = ("--machine", "mitra15")
KEY = ("--key", "15")

# Folder: the options of the driver alone, and those that the port takes too.
PAIRS = {
    "reduced": (MITRA, KEY),
    "projected": (MITRA, ()),
    "control": (MITRA, KEY),
    "simple": ((), ()),
    "rosen": ((), ()),
    "everett": (("--machine", "ibm1130"), ()),
}


def deck(name):
    return (EXAMPLES / name / "cards.txt").read_text(encoding="ascii")


def output(arguments, cards):
    command = [sys.executable, "-X", "utf8", *map(str, arguments)]
    done = subprocess.run(command, input=cards, capture_output=True, encoding="utf-8", timeout=120)
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    return done.stdout.splitlines()


@functools.cache
def driver(name, cards, options):
    source = EXAMPLES / name / "driver.f"
    lines = output(["-m", "millesime", "run", source, *PAIRS[name][0], *options], cards)
    # Only the relinked A.R.O.M.E routines print a trace of their own.
    return [line for line in lines if name != "everett" or "ITER" in line]


def port(name, cards, options):
    return output([EXAMPLES / name / "port.py", *options], cards)


def as_shipped(name):
    return driver(name, deck(name), PAIRS[name][1])


def published(table):
    text = (ROOT / "reference_tables" / f"{table}.toml").read_text(encoding="utf-8")
    fields = tomllib.loads(text)
    heading, *rows = (line.split() for line in fields["printed"].splitlines())
    for erratum in fields.get("erratum", []):
        for row in rows:
            if row[0] == str(erratum.get("row")):
                row[heading.index(erratum["column"])] = erratum["corrected"]
    return [heading, *rows]


def test_every_driver_is_listed():
    assert {path.parent.name for path in EXAMPLES.glob("*/driver.f")} == set(PAIRS)


@pytest.mark.parametrize("name", PAIRS)
def test_the_port_prints_the_same_lines(name):
    lines = as_shipped(name)
    assert len(set(lines)) > 5
    assert port(name, deck(name), PAIRS[name][1]) == lines


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        pytest.param("reduced", "    1    0    1    0", "    1    1    0    0", id="another base"),
        pytest.param("reduced", "    6   50", "  200   50", id="reduced, until it stalls"),
        pytest.param("projected", "   20   50", "  200   50", id="projected, until it stalls"),
        pytest.param("simple", "3 200 0 1.0", "3 500 1 0.5", id="traced"),
        pytest.param("rosen", "1 2 0.0 10.0", "1 -1 1.5 0.0", id="one bound"),
        pytest.param("everett", "   20    0", "   20    1", id="with the random search"),
    ],
)
def test_they_agree_on_another_deck(name, old, new):
    cards, options = deck(name).replace(old, new), PAIRS[name][1]
    lines = driver(name, cards, options)
    assert lines != as_shipped(name)
    assert port(name, cards, options) == lines


def test_only_key_15_accelerates():
    lines = driver("reduced", deck("reduced"), ())
    assert port("reduced", deck("reduced"), ()) == lines
    assert [line.split()[0] for line in lines] == list("0123456")
    assert [line.split()[0] for line in as_shipped("reduced")] == list("0123*456*")


# The tolerances are those of the reference tables.
@pytest.mark.parametrize(
    ("name", "table", "kept", "tolerance"),
    [
        ("reduced", "rocher-3", [0, 1, 2, 4, 5, 6, 8], 2e-6),
        ("projected", "rocher-1", [*range(15), 20], 5e-5),
        ("control", "rocher-9", [0, 1, 2, 3, 5, 6], 5e-7),
    ],
)
def test_rochers_drivers_follow_his_tables(name, table, kept, tolerance):
    heading, *rows = published(table)
    first, lines = heading.index("x1"), as_shipped(name)
    expected = np.array([row[first : first + 4] for row in rows[: len(kept)]], dtype=float)
    printed = np.array([lines[k].split()[1:5] for k in kept], dtype=float)
    np.testing.assert_allclose(printed, expected, rtol=0, atol=tolerance)


@pytest.mark.parametrize("name", ["simple", "rosen"])
def test_the_orstom_drivers_print_the_published_digits(name):
    columns = zip(*published(f"orstom-{name}"), strict=True)
    f, *x = {nk: values for nk, *values in columns}["200"]
    assert as_shipped(name)[-1].split() == ["RESULT", *x, f]


def test_the_everett_driver_follows_the_published_table():
    lines = [line.split() for line in as_shipped("everett")]
    rows = published("arome-everett")[1:]
    assert len(lines) == len(rows)
    # The table's inner maximum is exact; REAL values place it to about 3 digits.
    last = np.array([lines[-1][2:6], rows[-1][1:5]], dtype=float)
    np.testing.assert_allclose(*last, rtol=0, atol=1e-2)
