"""``millesime allocate``, from its arguments to what it prints."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pytest

from millesime.cli import main

ROOT = Path(__file__).parents[2]
PLANTS, CARDS = (ROOT / "examples/allocate" / name for name in ("plants.csv", "cards.txt"))


@pytest.fixture
def allocate(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin="", status=0):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        assert main(["allocate", *map(str, arguments)]) == status
        out, err = capsys.readouterr()
        assert not (out if status else err)
        return err if status else out

    return run


def test_the_manual_shows_what_is_printed(allocate):
    manual = (ROOT / "docs/allocate.md").read_text(encoding="utf-8")
    assert f"--total 60\n{allocate(PLANTS, '--total', 60)}```" in manual


def test_json_allocation(allocate):
    report = json.loads(allocate(PLANTS, "--total", "12,5", "--json"))
    assert report["allocation"] == pytest.approx({"Besançon": 0, "Nîmes": 7.5, "Orléans": 5})
    assert (report["total"], report["cost"]) == pytest.approx((12.5, 540))


def test_curve_of_the_deck(allocate):
    curve = json.loads(allocate(CARDS, "--json"))
    assert np.interp([1, 4, 11, 32, 39], curve["x"], curve["y"]) == pytest.approx([10, 3, 1, 3, 11])
    printed = np.loadtxt(io.StringIO(allocate(CARDS)), skiprows=1)
    np.testing.assert_allclose(printed.T, [curve["x"], curve["y"]], rtol=1e-11)


@pytest.mark.parametrize(
    ("options", "cost"),
    [
        (["--total", "-1,5"], 8.5),
        (["--total", "-15e-1", "--maximize"], 17),
        (["--total", "\u22121.5", "--at-most"], 0),
        (["--total", "-1,500", "--decimal", "comma"], 8.5),
        (["--total", "-1.500"], 8.5),
    ],
)
def test_options_on_standard_input(allocate, options, cost):
    table = "a;-10;0\na;0;10\nb;0;0\nb;10;20\n"
    assert json.loads(allocate("-", "--json", *options, stdin=table))["cost"] == pytest.approx(cost)


def test_total_follows_the_decimal_mark_of_the_file(allocate):
    table = "a;0;0,0\na;2.000;4.000,0\n"
    assert "write 1500 or 1.5000" in allocate("-", "--total", "1.500", stdin=table, status=2)
    report = json.loads(allocate("-", "--json", "--total", "1,500", stdin=table))
    assert report["cost"] == pytest.approx(3)


@pytest.mark.parametrize("options", [[], ["--total", 20]])
@pytest.mark.parametrize(
    ("name", "start"), [("a.PNG", b"\x89PNG"), ("a", b"\x89PNG"), ("a.svg", b"<?xml")]
)
def test_plot(allocate, options, name, start):
    assert allocate(CARDS, *options, "--plot", name) == allocate(CARDS, *options)
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "cannot read absent.csv"),
        (["."], "cannot read ."),
        (["-"], "standard input: the file is empty"),
        ([PLANTS, "--total", 200], "5.*105"),
        ([PLANTS, "--total", "nan"], "not a finite number"),
        ([PLANTS, "--total", "1,234"], "write 1234 or 1.2340"),
        ([PLANTS, "--decimal", "comma"], "line 3: '1250.5' is not a number with --decimal comma"),
        ([PLANTS, "--encoding", "klingon"], "unknown encoding"),
        ([PLANTS, "--encoding", "ascii"], "is not ascii text"),
        ([PLANTS, "--max-pieces", 2], "--max-pieces"),
        ([PLANTS, "--max-pieces", 0], "whole number"),
        ([PLANTS, "--plot", "absent/a.png"], "cannot write absent/a.png"),
        ([PLANTS, "--plot", "a.doc"], "cannot write a.doc"),
        ([PLANTS, "--plot", PLANTS], "the file being read"),
    ],
)
def test_errors(allocate, arguments, message):
    assert re.search(message, allocate(*arguments, status=2))
