"""The published tables, recomputed through the Fortran."""

from collections import Counter
from dataclasses import replace
from decimal import Decimal
from functools import cache
from pathlib import Path

import pytest

from millesime import arome, baissac, control, orstom, rocher, tables
from millesime.tables._reference import load
from millesime.tables._report import evaluate

# The verdict, the cells that must match at least, and the cells compared.
EXPECTED = {
    "arome-everett": ("reproduced", 88, 88),
    "arome-golden": ("reproduced", 5, 5),
    "arome-package-1": ("partial", 13, 14),
    "arome-package-2": ("not reproducible", 0, 6),
    "arome-powell": ("partial", 13, 15),
    "arome-random": ("partial", 1, 3),
    "arome-trials": ("reproduced", 20, 20),
    "baissac-9a": ("reproduced", 30, 30),
    "baissac-9b": ("reproduced", 36, 36),
    "baissac-10-3": ("reproduced", 15, 15),
    "baissac-11-4": ("reproduced", 10, 10),
    "baissac-11-5": ("reproduced", 17, 17),
    "baissac-12-4": ("reproduced", 12, 12),
    "baissac-12-5": ("partial", 64, 72),
    "baissac-12-6": ("partial", 13, 21),
    "louadj-3-9": ("refuted", 4, 11),
    "louadj-5-9": ("partial", 4, 8),
    "louadj-7-4": ("not reproducible", 0, 5),
    "orstom-rosen": ("reproduced", 24, 24),
    "orstom-simple": ("reproduced", 24, 24),
    "rocher-1": ("partial", 122, 122),
    "rocher-2": ("partial", 36, 48),
    "rocher-3": ("reproduced", 33, 33),
    "rocher-4": ("partial", 100, 100),
    "rocher-5": ("partial", 73, 73),
    "rocher-6": ("partial", 73, 73),
    "rocher-7": ("partial", 13, 63),
    "rocher-8": ("partial", 4, 16),
    "rocher-9": ("partial", 45, 45),
}

recompute = cache(tables.recompute)


def test_every_table_is_listed_in_order():
    assert tables.ids() == list(EXPECTED)


@pytest.mark.parametrize("id", EXPECTED)
def test_verdict(id):
    report = recompute(id)
    verdict, matched, compared = EXPECTED[id]
    assert (report.verdict, report.compared) == (verdict, compared), report.reason
    assert report.matched >= matched
    assert bool(report.reason) == (verdict != "reproduced")


def test_the_readme_gives_the_totals_of_a_run():
    reports = [recompute(id) for id in tables.ids()]
    reproduced = sum(report.verdict == "reproduced" for report in reports)
    cells = sum((Counter(report.counts) for report in reports), Counter())
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    assert (
        f"Of {len(reports)} published tables, {reproduced} are reproduced in full. "
        f"Of all {cells.total()} cells, {cells['matched']} match, "
        f"{cells['fitted']} match with a fitted setting, "
        f"{cells['impossible']} are impossible because the publication lacks the data, "
        f"and {cells['unexplained']} are unexplained. "
        f"The other {cells['refuted']} are provably wrong in print."
    ) in " ".join(readme.split())


def test_a_plot_says_how_many_cells_are_fitted():
    title = recompute("rocher-1").plot().get_suptitle()
    assert "122 of 122 cells matched, 6 with a fitted setting" in title


@pytest.mark.parametrize("id", ["orstom-rosen", "orstom-simple"])
def test_orstom_agrees_to_all_eight_decimals(id):
    cells = recompute(id).cells
    assert [f"{cell.computed:.8f}" for cell in cells] == [cell.printed for cell in cells]


@pytest.mark.parametrize(
    ("id", "last_row", "bound"),
    [
        ("rocher-1", 100, 5e-5),
        ("rocher-2", 5, 1e-6),
        ("rocher-2", 9, 7.3e-6),
        ("rocher-3", 6, 2e-6),
        ("rocher-4", 14, 1e-7),
        ("rocher-7", 13, 1.05e-4),
        ("rocher-8", 5, 2.1e-5),
        ("rocher-9", 5, 5e-7),
    ],
)
def test_rocher_iterates(id, last_row, bound):
    cells = [cell for cell in recompute(id).cells if cell.column.startswith("x")]
    assert max(cell.gap for cell in cells if 0 < int(cell.row) <= last_row) <= bound


@pytest.mark.parametrize(
    ("id", "name"),
    [
        ("rocher-1", "hook_dtype"),
        ("rocher-2", "root_offset"),
        ("rocher-4", "overshoot"),
        ("rocher-5", "steps"),
        ("rocher-6", "steps"),
        ("rocher-8", "pasin_exponents"),
        ("rocher-9", "epscon"),
    ],
)
def test_the_summary_names_each_fitted_setting(id, name):
    assert name in recompute(id).summary()


@pytest.mark.parametrize("id", [id for id, (_, matched, _) in EXPECTED.items() if matched])
def test_a_perturbed_number_fails(id):
    table = load(id)
    cell = next(
        cell
        for cell in recompute(id).cells
        if cell.outcome == "matched" and not (cell.corrected or table.miss((cell.row, cell.column)))
    )
    wrong = f"{Decimal(cell.printed) + 3 * Decimal(f'{cell.tolerance or 1:.1e}'):f}"
    report = evaluate(replace(table, printed={**table.printed, (cell.row, cell.column): wrong}))
    assert report.verdict == "failed"
    assert report.reason.endswith(f"not {wrong}")


def with_scaled_keyword(name, factor):
    def perturb(routine):
        return lambda *args, **keywords: routine(
            *args, **keywords | {name: keywords[name] * factor}
        )

    return perturb


def with_scaled_hook(factor):
    def perturb(routine):
        return lambda hook, *args, **keywords: routine(
            lambda *point: factor * hook(*point), *args, **keywords
        )

    return perturb


def with_scaled_result(factor):
    def perturb(routine):
        def perturbed(*args, **keywords):
            value, flag = routine(*args, **keywords)
            return factor * value, flag

        return perturbed

    return perturb


def with_scaled_argument(position, factor):
    def perturb(routine):
        return lambda *args, **keywords: routine(
            *args[:position], args[position] * factor, *args[position + 1 :], **keywords
        )

    return perturb


def with_raised_breakpoint(routine):
    def perturbed(xs, ys, **keywords):
        ys = [list(y) for y in ys]
        ys[1][3] += 1e-4
        return routine(xs, ys, **keywords)

    return perturbed


def with_tilted_gradient(routine):
    def perturbed(f, gradf, *args, **keywords):
        return routine(f, lambda x: gradf(x) + 0.01 * gradf(x)[::-1], *args, **keywords)

    return perturbed


@pytest.mark.parametrize(
    ("id", "module", "name", "perturb"),
    [
        ("arome-everett", arome, "evert", with_scaled_keyword("r", 1.0001)),
        ("arome-golden", arome, "nbor", with_scaled_result(1.001)),
        ("arome-package-1", arome, "nbor", with_scaled_argument(2, 1.0001)),
        ("arome-package-1", arome, "nbor", with_scaled_result(1 + 1e-5)),
        ("arome-powell", arome, "nbor", with_scaled_result(1 + 1e-5)),
        ("arome-random", arome, "rea", with_scaled_keyword("exi", 1.0001)),
        ("arome-trials", arome, "trials", with_scaled_argument(0, 1.01)),
        ("baissac-9a", baissac, "bellman_karush", with_raised_breakpoint),
        ("baissac-9b", baissac, "bellman_karush", with_raised_breakpoint),
        ("baissac-10-3", baissac, "kasi", with_scaled_keyword("total", 1 + 1e-12)),
        ("baissac-11-4", baissac, "directe", with_scaled_keyword("w", 1 + 1e-6)),
        ("baissac-11-4", baissac, "directe", with_scaled_keyword("epsi", 10)),
        ("baissac-11-5", baissac, "directe", with_scaled_keyword("eta", 2)),
        ("baissac-12-4", baissac, "variation", with_scaled_hook(1 + 1e-5)),
        ("baissac-12-5", baissac, "variation", with_scaled_hook(1 + 1e-5)),
        ("baissac-12-6", baissac, "variation", with_scaled_argument(5, 1.0001)),
        ("baissac-12-6", baissac, "directe", with_scaled_argument(3, 1.0001)),
        ("louadj-3-9", control, "integrate", with_scaled_hook(1.001)),
        ("louadj-5-9", control, "bang_bang", with_scaled_keyword("t_end", 1.0001)),
        ("orstom-simple", orstom, "simple", with_scaled_keyword("step", 1.0001)),
        ("orstom-rosen", orstom, "rosen", with_scaled_hook(1 + 1e-6)),
        ("rocher-1", rocher, "projected_gradient", with_tilted_gradient),
        ("rocher-2", rocher, "Common", with_scaled_keyword("pasin", 1.001)),
        ("rocher-3", rocher, "reduced_gradient", with_tilted_gradient),
        ("rocher-4", rocher, "mixed_gradient", with_scaled_keyword("pasin", 1.001)),
        ("rocher-4", rocher, "calxet", with_scaled_result(1 + 1e-6)),
        ("rocher-5", rocher, "Common", with_scaled_keyword("pasin", 1.01)),
        ("rocher-6", rocher, "calva", with_scaled_result(1 + 1e-5)),
        ("rocher-7", rocher, "Common", with_scaled_keyword("pasin", 1.001)),
        ("rocher-8", rocher, "Common", with_tilted_gradient),
        ("rocher-9", rocher, "resol", with_scaled_result(1 + 1e-8)),
        ("rocher-9", rocher, "integ", with_scaled_result(1 + 1e-4)),
    ],
)
def test_a_perturbed_routine_fails(monkeypatch, id, module, name, perturb):
    monkeypatch.setattr(module, name, perturb(getattr(module, name)))
    report = tables.recompute(id)
    assert report.verdict == "failed"
    assert report.reason.startswith("row ")


@pytest.mark.parametrize(
    ("id", "name", "value"),
    [
        ("arome-everett", "semi_axes", [[3, 8], [7, 5]]),
        ("arome-golden", "range_2", [-3, 5]),
        ("arome-package-1", "arithmetic", None),
        ("arome-random", "mml", 2),
        ("baissac-11-5", "tolerances", {}),
        ("baissac-11-5", "arithmetic", "ibm1130"),
        ("baissac-12-4", "w", 2.1),
        ("baissac-12-4", "bracket", [-10, 0]),
        ("baissac-12-6", "arithmetic", None),
        ("rocher-1", "epscon", 1e-5),
        ("rocher-4", "saturation", "dicho"),
        ("rocher-6", "accelerations", [3, 6, 9]),
        ("rocher-7", "difference_interval", 0.02),
        ("rocher-7", "hexadecimal_digits", 14),
        ("rocher-7", "pasin_period", 20),
        ("rocher-8", "pasin", 1.0),
        ("rocher-9", "resol_eps", 1e-8),
    ],
)
def test_the_print_needs_the_settings_that_depart_from_the_listing(id, name, value):
    table = load(id)
    settings = {**table.settings, name: replace(table.settings[name], value=value)}
    report = evaluate(replace(table, settings=settings))
    assert report.verdict == "failed"
    assert report.reason.startswith("row ")


def test_a_routine_that_raises_fails(monkeypatch):
    monkeypatch.setattr(orstom, "rosen", lambda *args, **keywords: 1 / 0)
    report = tables.recompute("orstom-rosen")
    assert (report.verdict, report.matched) == ("failed", 0)
    assert "ZeroDivisionError" in report.reason


def test_an_unknown_id_is_refused():
    with pytest.raises(ValueError, match=r"'rocher-10'.*rocher-9"):
        tables.recompute("rocher-10")
