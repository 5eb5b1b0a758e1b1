"""The runs that bear out what Rocher's tables say of their settings and misses."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from millesime import rocher, tables
from millesime.tables._recipes.rocher_arithmetic import chop, solve_with_root
from millesime.tables._recipes.rocher_problems import quartic_bowl
from millesime.tables._reference import load
from millesime.tables._report import evaluate


def rerun(id, **values):
    table = load(id)
    changed = {name: replace(table.settings[name], value=value) for name, value in values.items()}
    return evaluate(replace(table, settings={**table.settings, **changed}))


def keys(cells):
    return {(cell.row, cell.column) for cell in cells}


def gap_in_x(report, row):
    return max(c.gap for c in report.cells if c.row == str(row) and c.column.startswith("x"))


@pytest.mark.parametrize(
    ("id", "name", "unfitted"),
    [
        ("rocher-1", "hook_dtype", "float32"),
        ("rocher-2", "root_offset", 0),
        ("rocher-2", "hexadecimal_digits", 14),
        ("rocher-4", "epscon", 1e-9),
        ("rocher-4", "overshoot", 1.4),
        ("rocher-6", "steps", {str(row): 0.1 for row in range(4, 11)}),
        ("rocher-9", "epscon", 1e-9),
    ],
)
def test_a_fitted_setting_names_every_cell_that_needs_it(id, name, unfitted):
    def matched(report):
        return keys(cell for cell in report.cells if cell.outcome == "matched")

    lost = matched(tables.recompute(id)) - matched(rerun(id, **{name: unfitted}))
    assert lost
    assert lost <= load(id).settings[name].cells


def test_the_rounding_of_the_start_does_not_explain_table_2():
    start = np.array(load("rocher-2").setting("x"))
    for corner in product((-5e-8, 5e-8), repeat=4):
        report = rerun("rocher-2", x=start + corner, root_offset=0, hexadecimal_digits=14)
        assert gap_in_x(report, 6) == pytest.approx(5.3e-4, abs=1e-6)


@pytest.mark.parametrize(("epscon", "gap"), [(1e-6, 3.4e-8), (1e-9, 2.9e-7)])
def test_table_6_had_a_loose_epscon(epscon, gap):
    assert gap_in_x(rerun("rocher-6", epscon=epscon), 6) == pytest.approx(gap, rel=0.05)


@pytest.mark.parametrize("epscon", [2e-9, 5e-9])
def test_table_9_has_a_range_of_epscon(epscon):
    assert gap_in_x(rerun("rocher-9", epscon=epscon), 5) < 3.5e-7


@pytest.mark.parametrize("id", ["rocher-7", "rocher-8"])
def test_f_is_impossible_only_where_more_digits_of_x_could_give_it(id):
    table, report, f = load(id), tables.recompute(id), quartic_bowl().f
    for cell in report.cells:
        if cell.column == "F" and cell.outcome == "unmatched":
            x = np.array([float(table.printed[cell.row, name]) for name in ("x1", "x2")])
            within_rounding = f(x + 1e-6) <= float(cell.printed) <= f(x - 5e-7)
            assert within_rounding == (cell in report.groups["impossible"])


def test_chop_keeps_hexadecimal_digits():
    chopped = chop([0x1FF, -0x1FF, 255 / 256, 1 + 2**-5, 0], 2)
    assert list(chopped) == [0x1F0, -0x1F0, 255 / 256, 1, 0]


def test_an_exact_root_gives_mcadirs_solution():
    random = np.random.default_rng(0)
    matrix, b = random.normal(size=(4, 4)), random.normal(size=4)
    assert solve_with_root(matrix, b, np.sqrt) == pytest.approx(rocher.mcadir(matrix, b)[0])
