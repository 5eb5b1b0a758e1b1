"""The data format and the verdict rule, on small made-up tables."""

import json
import math
import pickle

import pytest

from millesime.tables import Verdict, _recipes
from millesime.tables._reference import parse
from millesime.tables._report import evaluate

HEAD = '''
title = "A made-up table"
citation = "Nobody, 1970."
recipe = "none.none"
text_columns = ["star"]
printed = """
row  star  x      F
0    .     1      -0.25e-2
1    *     1.50   -3.14
"""
[[input]]
rows = [0]
columns = ["x"]
'''
ABSOLUTE = '[[tolerance]]\nabsolute = 1e-3\nreason = "Why."\n'
MISS = '[[miss]]\nrows = [1]\ncolumns = ["x..F"]\nreason = "row 1 drifts"\n'
FITTED = '[settings.step]\nvalue = 1\norigin = "fitted"\nnote = "Why."\n'
EXACT = {("0", "F"): -0.0025, ("1", "star"): "*", ("1", "x"): 1.5, ("1", "F"): -3.14}


@pytest.fixture
def report(monkeypatch):
    def make(sections=ABSOLUTE, changes=None):
        monkeypatch.setattr(_recipes, "run", lambda table: EXACT | (changes or {}))
        return evaluate(parse("made-up", HEAD + sections))

    return make


def test_inputs_and_blanks_are_not_counted(report):
    result = report(changes={("0", "x"): 1.0, ("0", "star"): ""})
    assert (result.verdict, result.reason) == (Verdict.REPRODUCED, "")
    assert (result.matched, result.compared) == (4, 4)


@pytest.mark.parametrize(
    ("key", "value"),
    [
        (("1", "x"), 1.502),
        (("1", "x"), None),
        (("1", "x"), math.nan),
        (("1", "x"), -math.inf),
        (("1", "star"), ""),
        (("0", "star"), "*"),
    ],
)
def test_one_wrong_cell_fails_and_is_named(report, key, value):
    result = report(changes={key: value})
    assert result.verdict is Verdict.FAILED
    assert result.reason.startswith(f"row {key[0]}, {key[1]} ")
    assert "FAILED" in str(result)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["verdict"] == "failed"


@pytest.mark.parametrize(
    ("rule", "key", "inside", "outside"),
    [
        ('digits = "rounded"', ("1", "x"), [1.4951, 1.5049], [1.4949, 1.5051]),
        ('digits = "rounded"', ("0", "F"), [-0.002549], [-0.002551]),
        ('digits = "cut"', ("1", "x"), [1.5, 1.5099], [1.4999, 1.5101]),
        ('digits = "cut"', ("1", "F"), [-3.1401, -3.1499], [-3.1399, -3.1501]),
        ('digits = "rounded or cut"', ("1", "x"), [1.4951, 1.5099], [1.4949, 1.5101]),
        ('digits = "cut"\nabsolute = 0.1', ("1", "x"), [1.401, 1.609], [1.399, 1.611]),
        ("relative = 0.1", ("1", "F"), [-3.45, -2.83], [-3.46, -2.82]),
        ("", ("1", "x"), [1.5], [math.nextafter(1.5, 2)]),
    ],
)
def test_the_last_tolerance_sets_the_interval(report, rule, key, inside, outside):
    region = f'rows = [{key[0]}]\ncolumns = ["{key[1]}"]'
    sections = f'{ABSOLUTE}[[tolerance]]\n{region}\n{rule}\nreason = "Why."\n'
    assert {report(sections, {key: x}).verdict for x in inside} == {Verdict.REPRODUCED}
    assert {report(sections, {key: x}).verdict for x in outside} == {Verdict.FAILED}


def test_a_known_miss_is_partial_and_counts_as_unmatched(report):
    result = report(ABSOLUTE + MISS, {("1", "x"): 2.0})
    assert (result.verdict, result.reason) == (Verdict.PARTIAL, "row 1 drifts")
    assert (result.matched, result.compared, result.largest_gap) == (3, 4, 0.5)


@pytest.mark.parametrize(
    ("extra", "value", "verdict"),
    [
        ("", 1.5, Verdict.REPRODUCED),
        ("", None, Verdict.PARTIAL),
        ("", math.nan, Verdict.FAILED),
        ("within = 0.1", 1.55, Verdict.PARTIAL),
        ("within = 0.1", 1.65, Verdict.FAILED),
        ("within = 0.1", None, Verdict.FAILED),
        ('cause = "refuted"', 2.0, Verdict.REFUTED),
        ('cause = "refuted"', 1.5, Verdict.REPRODUCED),
        ('cause = "refuted"', None, Verdict.FAILED),
        ('cause = "missing data"', None, Verdict.PARTIAL),
    ],
)
def test_the_run_decides_what_a_known_miss_gives(report, extra, value, verdict):
    assert report(ABSOLUTE + MISS + extra, {("1", "x"): value}).verdict is verdict


def test_a_table_without_its_data_needs_no_recipe():
    text = HEAD.replace('recipe = "none.none"', "")
    text += '[[miss]]\ncause = "missing data"\nreason = "y is not given"\n'
    result = evaluate(parse("made-up", text))
    assert (result.verdict, result.reason) == (Verdict.NOT_REPRODUCIBLE, "y is not given")
    assert (result.matched, result.largest_gap) == (0, None)
    assert result.plot().axes


@pytest.mark.parametrize(
    ("origin", "verdict", "reason"),
    [("recovered", Verdict.REPRODUCED, ""), ("fitted", Verdict.PARTIAL, "fitted step")],
)
def test_only_a_fitted_setting_bars_reproduced(report, origin, verdict, reason):
    result = report(f'{ABSOLUTE}[settings.step]\nvalue = 1\norigin = "{origin}"\nnote = "Why."')
    assert (result.verdict, result.reason) == (verdict, reason)


@pytest.mark.parametrize(
    ("sections", "x", "group", "counts"),
    [
        ("", 1.5, "matched", {"matched": 4}),
        (FITTED, 1.5, "fitted", {"fitted": 4}),
        (FITTED + "rows = [1]", 1.5, "fitted", {"matched": 1, "fitted": 3}),
        (FITTED + 'columns = ["F"]', 1.5, "matched", {"matched": 2, "fitted": 2}),
        (MISS + FITTED, 2.0, "unexplained", {"fitted": 3, "unexplained": 1}),
        (MISS + 'cause = "missing data"', None, "impossible", {"matched": 3, "impossible": 1}),
        (MISS + 'cause = "missing data"', 1.5, "matched", {"matched": 4}),
        (MISS + 'cause = "refuted"', 2.0, "refuted", {"matched": 3, "refuted": 1}),
        (MISS + 'cause = "refuted"', None, "unexplained", {"matched": 3, "unexplained": 1}),
        ("", 2.0, "unexplained", {"matched": 3, "unexplained": 1}),
    ],
)
def test_each_compared_cell_is_in_one_group(report, sections, x, group, counts):
    result = report(ABSOLUTE + sections, {("1", "x"): x})
    assert {name: count for name, count in result.counts.items() if count} == counts
    assert ("1", "x") in [(cell.row, cell.column) for cell in result.groups[group]]
    assert result.matched == result.counts["matched"] + result.counts["fitted"]
    assert all(f"{count} {name}" in result.summary() for name, count in counts.items())
    plain = json.loads(json.dumps(result.to_dict()))
    assert plain["counts"] == result.counts
    assert [cell["group"] for cell in plain["cells"] if cell["column"] == "x"] == [None, group]


def test_the_text_marks_the_cells_of_a_fitted_setting(report):
    text = str(report(ABSOLUTE + FITTED + 'columns = ["F"]'))
    assert "step = 1 (fitted), for column F. Why." in text
    assert text.count("  fitted\n") == 2
    assert "2  matched with a fitted setting" in text


def test_a_report_pickled_before_settings_named_their_cells(report):
    old = report(ABSOLUTE + FITTED)
    for name in "scope", "cells":
        del vars(old._table.settings["step"])[name]
    loaded = pickle.loads(pickle.dumps(old))
    assert loaded.counts["fitted"] == 4
    assert loaded.to_dict() == report(ABSOLUTE + FITTED).to_dict()
    assert "step = 1 (fitted). Why." in str(loaded)


def test_an_erratum_replaces_the_print_in_the_comparison_only(report):
    sections = ABSOLUTE + '[[erratum]]\nrow = 1\ncolumn = "F"\ncorrected = "3.14"\nproof = "So."'
    assert report(sections).verdict is Verdict.FAILED
    cell = report(sections, {("1", "F"): 3.14}).cells[-1]
    assert (cell.printed, cell.corrected, cell.outcome) == ("-3.14", "3.14", "matched")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD, "row 0, F has no tolerance"),
        (HEAD + "[[tolerance]]\nabsolute = 1", "reason"),
        (HEAD + ABSOLUTE + "absolut = 1", "absolut"),
        (HEAD + ABSOLUTE + 'digits = "chopped"', "digits must be"),
        (HEAD + ABSOLUTE + 'rows = ["1..0"]', "'1..0' is not among"),
        (HEAD + ABSOLUTE + MISS + 'cause = "luck"', "cause must be"),
        (HEAD + ABSOLUTE + '[settings.h]\nvalue = 1\norigin = "guessed"', "origin must be"),
        (HEAD + ABSOLUTE + '[settings.h]\nvalue = 1\norigin = "fitted"', "needs a note"),
        (HEAD + ABSOLUTE + FITTED + "rows = [2]", "2 is not among"),
        (HEAD + ABSOLUTE + FITTED.replace("fitted", "stated") + "rows = [1]", "only a fitted"),
        (HEAD.replace("1.50", "1,50") + ABSOLUTE, "'1,50' is not a number"),
        (HEAD.replace("1.50", "") + ABSOLUTE, "row 1 has 2 cells for 3 columns"),
        (HEAD.replace("\n1  ", "\n0  ") + ABSOLUTE, "appears twice"),
        ('title = "No table"', "'printed' is missing"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_a_faulty_file_is_refused_by_name(text, message):
    with pytest.raises(ValueError, match=f"made-up.toml: .*{message}"):
        parse("made-up", text)
