"""The proof of each erratum and of each recovered statement, from the printed rows alone."""

import numpy as np
import pytest
from scipy.integrate import quad

import millesime
from millesime import orstom, tables
from millesime.tables._recipes.orstom import calcfx
from millesime.tables._recipes.rocher_control import optimal_control
from millesime.tables._recipes.rocher_problems import nearest_point, rosen_suzuki
from millesime.tables._reference import load

ORSTOM = ["orstom-rosen", "orstom-simple"]
EVERETT = [
    *((0, "NV1"), (0, "NORME"), (1, "x2"), (1, "y1"), (2, "NV2")),
    *((3, "x1"), (3, "NV2"), (6, "x2"), (7, "x2")),
]


def printed(id, row, column):
    return float(load(id).printed[str(row), column])


def corrected(id, row, column):
    return float(load(id).expected((str(row), column)))


def point(id, row, read=corrected):
    return np.array([read(id, row, f"x{i}") for i in (1, 2, 3, 4)])


def reduced_gradient(problem, x):
    """Take the first variables as the base."""
    gradient, jacobian = problem.gradf(x), problem.depco(x)
    m = len(jacobian)
    return gradient[m:] - np.linalg.solve(jacobian[:, :m].T, gradient[:m]) @ jacobian[:, m:]


def test_no_erratum_lacks_a_proof_here():
    found = {(id, erratum.where) for id in tables.ids() for erratum in load(id).errata}
    assert found == {
        *(("arome-everett", f"row {row}, {column}") for row, column in EVERETT),
        ("arome-golden", "row 1, F"),
        ("arome-powell", "row 3a, x2"),
        ("arome-trials", "row 0.01, 0.80"),
        ("baissac-9a", "row 9, M"),
        ("baissac-9b", "row 1, x1"),
        *(("baissac-9b", f"row {row}, sector") for row in (1, 2, 4)),
        ("baissac-9b", "row a, x1"),
        ("baissac-9b", "row a, x2"),
        ("baissac-11-4", "row 0, x1"),
        ("baissac-12-4", "the total W"),
        ("baissac-12-6", "the total W"),
        *((id, where) for id in ORSTOM for where in ("the bounds", "the formula's last term")),
        ("rocher-1", "row 7, F"),
        ("rocher-4", "row 4, x1"),
        ("rocher-4", "row 12, x3"),
        ("rocher-4", "row 13, x2"),
        ("rocher-5", "row 4, g1"),
        ("rocher-5", "row 8, g1"),
        ("rocher-9", "the heading of the last column"),
        ("rocher-9", "row 3, g2"),
        ("rocher-9", "row 4, x2"),
    }


@pytest.mark.parametrize("id", ORSTOM)
def test_orstom_bounds_are_swapped(id):
    table = load(id)
    swapped = {"xs": table.setting("xi"), "xi": table.setting("xs")}
    with pytest.raises(millesime.OutOfBounds):
        orstom.simple(calcfx, **swapped, **table.keywords("x", "iopt", "ictr"), nk=50, step=1.0)


@pytest.mark.parametrize("id", ORSTOM)
def test_orstom_formula_lacks_a_factor(id):
    x, i = np.array(load(id).setting("x"), dtype=float), np.arange(1, 21)
    sums = x[0] * np.sum(i * i) + x[1] * np.sum(2 * i)
    assert sums + x[2] == 6582
    assert sums + 20 * x[2] == calcfx(x) == 6620


def test_rocher_1_objective():
    f = rosen_suzuki([]).f
    assert abs(f(point("rocher-1", 7)) - printed("rocher-1", 7, "F")) > 0.06
    for row in load("rocher-1").rows:
        assert f(point("rocher-1", row)) == pytest.approx(corrected("rocher-1", row, "F"), abs=3e-5)


def test_rocher_1_breaks_the_listed_epscon():
    assert -1e-4 < rosen_suzuki([3]).cosa(point("rocher-1", 3))[0] < -5e-5


@pytest.mark.parametrize(
    ("row", "before", "after"), [(4, 1.0, 9e-8), (12, 2.5e-5, 3e-7), (13, 1.5e-6, 4e-8)]
)
def test_rocher_4_constraints(row, before, after):
    cosa = rosen_suzuki([1, 3]).cosa
    assert np.abs(cosa(point("rocher-4", row, printed))).max() > before
    assert np.abs(cosa(point("rocher-4", row))).max() < after


@pytest.mark.parametrize(("row", "bound"), [(4, 3e-5), (8, 1.5e-7)])
def test_rocher_5_gradient(row, bound):
    g1 = reduced_gradient(nearest_point(), point("rocher-5", row))[0]
    assert abs(g1 - printed("rocher-5", row, "g1")) > 1e-3
    assert abs(g1 - corrected("rocher-5", row, "g1")) < bound


@pytest.mark.parametrize("row", range(3, 11))
def test_rocher_6_bears_out_the_recovered_statement(row):
    problem, x = nearest_point(), point("rocher-6", row)
    g = [printed("rocher-6", row, column) for column in ("g1", "g2")]
    assert np.abs(problem.cosa(x)).max() < 6e-7
    assert reduced_gradient(problem, x) == pytest.approx(g, abs=5e-6)


@pytest.fixture(scope="module")
def control():
    return optimal_control(load("rocher-9"))


@pytest.mark.parametrize("row", range(6))
def test_rocher_9_last_column_is_the_objective(control, row):
    assert control.f(point("rocher-9", row)) / printed("rocher-9", row, "g4") == pytest.approx(
        1, abs=0.031
    )


def test_rocher_9_gradient_sign(control):
    g2 = reduced_gradient(control, point("rocher-9", 3))[1]
    assert g2 < 0 < printed("rocher-9", 3, "g2")
    assert g2 == pytest.approx(corrected("rocher-9", 3, "g2"), abs=3e-8)


def test_rocher_9_constraint(control):
    assert abs(control.cosa(point("rocher-9", 4, printed))[0]) > 2.6e-3
    assert abs(control.cosa(point("rocher-9", 4))[0]) < 1.5e-8


def everett_from_its_neighbours(row, column):
    """Work out one cell from other cells of its row and of the row above, as printed."""

    def cells(row, name):
        return np.array([printed("arome-everett", row, f"{name}{i}") for i in (1, 2)])

    weights = np.array([[1 / 49, 1 / 25], [1 / 9, 1 / 64]])
    before = cells(row - 1, "y") if row else np.array([0.7, 0.4])
    r, nv = printed("arome-everett", row, "R"), cells(row, "NV")
    x1, x2 = 0.5 / (before @ weights)
    return {
        "x1": x1,
        "x2": x2,
        "y1": before[0] + r * nv[0],
        "NV1": (cells(row, "y")[0] - before[0]) / r,
        "NV2": np.copysign(np.sqrt(1 - nv[0] ** 2), nv[1]),
        "NORME": np.linalg.norm(weights @ cells(row, "x") ** 2 - 1),
    }[column]


@pytest.mark.parametrize(("row", "column"), EVERETT)
def test_arome_everett(row, column):
    value = everett_from_its_neighbours(row, column)
    gap = abs(value - corrected("arome-everett", row, column))
    assert gap < 4e-4  # what the cut digits of the other cells can add up to
    assert abs(value - printed("arome-everett", row, column)) > 10 * gap


def test_arome_golden_sign():
    x = printed("arome-golden", 1, "x")
    assert -np.exp(-x * x / 2) == corrected("arome-golden", 1, "F")


def test_arome_powell_lost_zero():
    c, b, x2, f = (corrected("arome-powell", "3a", column) for column in ("C", "B", "x2", "F"))
    misprint = printed("arome-powell", "3a", "x2")
    assert 0 <= x2 - (b + c) / 2 < 1e-4
    assert f <= np.exp(1 + (x2 - 2) ** 2) < f + 1e-3 < np.exp(1 + (misprint - 2) ** 2)


def test_arome_trials():
    n = corrected("arome-trials", "0.01", "0.80")
    assert 0.99**n < 1 - 0.80 < 0.99 ** (n - 1)


def baissac_cost(x1, x2):
    xs, ys = load("baissac-9a").keywords("xs", "ys").values()
    return np.interp(x1, xs[0], ys[0]) + np.interp(x2, xs[1], ys[1])


def test_baissac_9a_crossing():
    """Rows 4 and 5 of the next table hold x2 at 11 before the point, and x1 at 21 after it."""
    u = 710 / 29
    assert baissac_cost(u - 11, 11) == pytest.approx(baissac_cost(21, u - 21), abs=1e-13)
    assert round(baissac_cost(u - 11, 11), 6) == corrected("baissac-9a", 9, "M")
    cut = printed("baissac-9a", 9, "u")
    assert 0 < u - cut < 1e-6
    assert round(baissac_cost(cut - 11, 11), 6) == printed("baissac-9a", 9, "M")


def test_baissac_9b_amounts_add_up():
    rest = printed("baissac-9b", 1, "u") - printed("baissac-9b", 1, "x2")
    assert round(rest, 6) == corrected("baissac-9b", 1, "x1") != printed("baissac-9b", 1, "x1")


@pytest.mark.parametrize("row", [1, 2, 4])
def test_baissac_9b_limit_belongs_to_sector_1(row):
    def excess(read):
        other = corrected("baissac-9b", row, f"x{3 - read('baissac-9b', row, 'sector'):.0f}")
        return other + printed("baissac-9b", row, "limit") - printed("baissac-9b", row + 1, "u")

    assert abs(excess(corrected)) < 1e-12
    assert abs(excess(printed)) > 1


def test_baissac_9b_amounts_are_swapped():
    def cost(read):
        return baissac_cost(read("baissac-9b", "a", "x1"), read("baissac-9b", "a", "x2"))

    assert cost(printed) == pytest.approx(46 / 3)
    assert cost(corrected) == printed("baissac-9b", "a", "M")


def test_baissac_11_4_lost_zero():
    x, epsi = point("baissac-11-4", 0), load("baissac-11-4").setting("epsi")
    assert x[0] == pytest.approx(x[1] + 1, abs=1e-15)
    assert abs(x.sum()) < epsi < abs(point("baissac-11-4", 0, printed).sum())


@pytest.mark.parametrize(
    ("id", "exact", "span", "kinks"),
    [
        ("baissac-12-4", lambda t: max(2, t + 0.5), (1, 2), [1.5]),
        ("baissac-12-6", lambda t: min(10 - t, 18 / (t + 1)), (0, 10), [1, 8]),
    ],
)
def test_baissac_total_is_the_integral_of_the_exact_solution(id, exact, span, kinks):
    table, total = load(id), quad(exact, *span, points=kinks)[0]
    (erratum,) = table.errata
    assert round(total, 4) == float(erratum.corrected) != float(erratum.printed)
    assert table.setting("w") == pytest.approx(total, abs=1e-8)


def test_baissac_12_6_total_agrees_with_the_text():
    table = load("baissac-12-6")
    total = float(table.errata[0].corrected)
    assert round(11.5 + 18 * np.log(4.5), 4) == round(0.2 * table.setting("discrete_w"), 4) == total
