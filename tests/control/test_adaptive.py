"""The adaptive method on linear programmes, against linprog and against its own certificate."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, OptimizeResult, linprog
from scipy.sparse import csr_array

from millesime import Infeasible
from millesime.control import adaptive

KINDS = ["plain", "degenerate", "sparse", "dependent", "fixed", "open", "far", "edge", "twins"]
LOAD = {"c": [-6, -10, -12], "A_ub": [[1, 2, 3]], "b_ub": [5], "bounds": (0, 1)}


def seeded(kind, seed):
    """The six arguments of linprog."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    n, k, m = rng.choice([1, 2, 5, 12, 60, 300]), rng.integers(0, 5), rng.integers(0, 5)
    a, c = rng.normal(size=(k + m, n)), rng.normal(size=n)
    lower, upper = -rng.uniform(0, 2, n), rng.uniform(0, 2, n)
    x, room = rng.uniform(lower, upper), rng.uniform(size=k)
    if kind in ("degenerate", "edge") or seed % 3 == 0:
        a, c, room = a.round(), c.round(), room.round()
        lower, upper = np.ceil(lower), np.ceil(upper)
        x = np.where(rng.random(n) < 0.5, lower, upper)
    if kind == "sparse" or seed % 5 == 0:
        a *= rng.random(a.shape) < 0.35
    if kind == "dependent":
        a = np.vstack([a, rng.integers(-2, 3, (3, m)) @ a[k:]])
    if kind == "twins":
        twins = rng.integers(0, 1 + n // 4, n)
        a, c = a[:, twins], c[twins]
    if kind == "fixed":
        lower, upper = np.where(rng.random(n) < rng.choice([0.5, 1]), x, [lower, upper])
    if kind == "open":
        lower[rng.random(n) < 3 / n], upper[rng.random(n) < 3 / n] = -np.inf, np.inf
    if kind == "edge" and m:
        x = np.where(a[-1] > 0, upper, lower)
    b = a @ x + np.append(room, np.zeros(len(a) - k))
    if kind == "far" or (kind == "dependent" and seed % 4 == 0):
        b += 0.4 * n * rng.normal(size=len(b))
    return c, a[:k], b[:k], a[k:], b[k:], np.column_stack([lower, upper])


def in_odd_units(problem, seed, decades=9):
    """The same programme in other units, and those of its objective, variables and rows."""
    c, a_ub, b_ub, a_eq, b_eq, bounds = problem
    rng = np.random.default_rng(seed)
    f, x, ub, eq = (10 ** rng.uniform(-decades, decades, np.shape(v)) for v in (1, c, b_ub, b_eq))
    rows = a_ub * ub[:, None] / x, b_ub * ub, a_eq * eq[:, None] / x, b_eq * eq
    return (c * f / x, *rows, bounds * x[:, None]), f, x, np.append(ub, eq)


def check(kind, seed, decades, beta):
    problem = c, a_ub, b_ub, a_eq, b_eq, bounds = seeded(kind, seed)
    peer = linprog(*problem, options={"presolve": False, "dual_feasibility_tolerance": 1e-10})
    odd, f_unit, x_units, row_units = in_odd_units(problem, seed, decades)
    if peer.status == 2:
        with pytest.raises(Infeasible, match="no x within bounds meets A_"):
            adaptive(*odd, beta=beta * f_unit)
        return
    result = adaptive(*odd, beta=beta * f_unit)
    if peer.status == 3:
        assert (result.success, result.status) == (False, 8)
        return
    assert result.success
    x, y = result.x / x_units, result.potentials * row_units / f_unit
    fun, gap, slack = result.fun / f_unit, result.gap / f_unit, 1e-8 * (1 + abs(peer.fun))
    assert -slack <= fun - peer.fun <= gap + slack
    assert gap <= beta + slack
    assert (odd[-1][:, 0] <= result.x).all()
    assert (result.x <= odd[-1][:, 1]).all()
    assert (a_ub @ x <= b_ub + 1e-8).all()
    assert_allclose(a_eq @ x, b_eq, rtol=0, atol=1e-8)
    # The potentials need not be unique, but they must prove the gap by duality.
    costs = result.reduced_costs * x_units / f_unit
    assert_allclose(costs, c - y @ np.vstack([a_ub, a_eq]), rtol=0, atol=slack)
    assert (y[: len(b_ub)] <= slack).all()
    held = np.abs(costs) > 1e-10
    dual = y @ np.append(b_ub, b_eq) + costs[held] @ np.where(costs > 0, *bounds.T)[held]
    assert fun - dual == pytest.approx(gap, abs=slack)


@pytest.mark.parametrize(("decades", "beta"), [(0, 0), (9, 0), (3, 0.5)])
@pytest.mark.parametrize("kind", KINDS)
def test_seeded_programmes_agree_with_linprog(kind, decades, beta):
    for seed in range(40):
        check(kind, seed, decades, beta)


@pytest.mark.parametrize("sense", [1, -1])
def test_unique_duals_are_linprogs(sense):
    rng = np.random.default_rng(1)
    c, a = rng.normal(size=2000), rng.normal(size=(7, 2000))
    rows = a[:4], np.ones(4), a[4:], np.ones(3), (-1, 2)
    peer, result = linprog(c, *rows), adaptive(sense * c, *rows, maximize=sense < 0)
    assert isinstance(result, OptimizeResult)
    assert result.fun == pytest.approx(sense * peer.fun, rel=1e-12)
    assert result.maxcv < 1e-11
    assert_allclose(result.x, peer.x, atol=1e-8)
    duals = np.append(peer.ineqlin.marginals, peer.eqlin.marginals)
    assert_allclose(sense * result.potentials, duals, atol=1e-10)
    costs = peer.lower.marginals + peer.upper.marginals
    assert_allclose(sense * result.reduced_costs, costs, atol=1e-10)

    again = adaptive(c, *rows, support=result.support)
    assert (again.nit, again.fun) == (0, pytest.approx(peer.fun))
    early = adaptive(c, *rows, beta=1000)
    assert 1 < early.fun - peer.fun <= early.gap + 1e-9 <= 1000


def test_beales_example_does_not_cycle():
    a = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    assert adaptive([-0.75, 150, -0.02, 6], a, [0, 0, 1]).fun == pytest.approx(-0.05)


@pytest.mark.parametrize("far", [1e12, 1e20, 1e30])
def test_a_distant_limit_loosens_no_other_row(far):
    rows = [[1, 2, 3], [1, 1, 1]], [5, far]
    assert adaptive(LOAD["c"], *rows, bounds=(0, 1)).fun == pytest.approx(-24)
    assert adaptive(LOAD["c"], *rows, bounds=(0, far)).fun == pytest.approx(-30)
    with pytest.raises(Infeasible):
        adaptive(LOAD["c"], *rows, [1, 1, 1], 3.5, (0, 1))


@pytest.mark.parametrize("far", [1e9, 1e20, 1e30])
def test_distant_bounds_stand_for_none_unless_they_hold(far):
    for seed in range(60):
        *problem, bounds = seeded("open", seed)
        peer = linprog(*problem, bounds, options={"presolve": False})
        result = adaptive(*problem, bounds.clip(-far, far))
        if peer.success:
            assert result.fun == pytest.approx(peer.fun, abs=1e-8)
        else:
            assert result.fun < -1e-6 * far if result.success else result.status == 2


def test_scaling_turns_no_bound_into_infinity():
    result = adaptive([1e-320, 1], [1e-320, 1e300], 1e-300, bounds=(-1e308, 1e308))
    assert "unbounded" not in result.message


def test_an_overflow_is_no_success():
    result = adaptive([-1e300, -1e300], [1, -1], 0, bounds=(0, 1e300))
    assert (result.success, result.status) == (False, 4)
    assert np.isnan([*result.x, result.fun]).all()


@pytest.mark.parametrize(
    "change",
    [
        *[{"bounds": b} for b in ([(0, 1)], [[0, 1]] * 3, Bounds(0, 1), Bounds([0] * 3, 1))],
        {"bounds": [(None, 1), (0, 1), (0, None)]},
        {"A_ub": csr_array([[1, 2, 3]])},
        {"A_ub": np.array([1, 2, 3], np.float32), "b_ub": 5},
        {"A_eq": [], "b_eq": [], "support": []},
        {"c": np.array([-6.0, -10, -12]), "bounds": np.array([[0.0, 1]] * 3), "support": [3]},
    ],
)
def test_spellings_of_one_programme(change):
    given = {**LOAD, **change}
    kept = copy.deepcopy(given)
    assert_allclose(adaptive(**given).x, [1, 1, 2 / 3])
    assert repr(given) == repr(kept)


def test_variables_are_not_negative_by_default():
    assert_array_equal(adaptive([1, 2]).x, [0, 0])
    assert_array_equal(adaptive([1, 2], bounds=None).x, [0, 0])
    assert "unbounded" in adaptive([1, 2], bounds=(None, None)).message


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("c", []), ("c", [1, np.nan, 1]), ("c", "abc"), ("A_ub", [[1, 2]]), ("A_ub", None)],
        *[("A_ub", [[1, np.inf, 1]]), ("b_ub", [1, 2]), ("b_ub", np.nan), ("A_eq", [1, 1, 1])],
        *[("bounds", bad) for bad in (1, (1, 0), (np.nan, 1), (np.inf, np.inf), "ab", ("a", "b"))],
        *[("bounds", bad) for bad in ([(0, 1)] * 2, ([0] * 3, [1] * 3), (0, [1] * 3), (0, 1j))],
        *[
            ("beta", -1),
            ("maximize", "yes"),
            ("support", [4]),
            ("support", [0, 1]),
            ("support", 0.5),
        ],
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises((ValueError, TypeError), match=rf"\b{name}\b"):
        adaptive(**{**LOAD, name: value})


def test_many_rows_are_refused():
    with pytest.raises(ValueError, match="201 rows, beyond the limit of 200"):
        adaptive([1], np.ones((201, 1)), np.ones(201))
