"""Calls written for scipy.optimize.minimize run, and their options take effect."""

import pickle

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import (
    BFGS,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeWarning,
    rosen,
    rosen_der,
)

from millesime import maximize, methods, minimize, multistart
from problems import Spy, bowl

START = [-1.2, 1]
BUDGET = {"type": "eq", "fun": lambda x: 1 - x.sum()}
TRUST = {"initial_trust_radius": 1, "max_trust_radius": 9, "eta": 0.1, "gtol": 1e-6}
# Each of SciPy's methods, the one that runs in its place, and options that SciPy takes for it.
CALLS = {
    "Nelder-Mead": ("nelder-mead", {"adaptive": True, "xatol": 1e-6, "return_all": True}),
    "Powell": ("powell", {"direc": np.eye(2), "xtol": 1e-6, "maxfev": 5000}),
    "CG": ("grg", {"norm": 2, "c1": 1e-4, "c2": 0.4, "eps": 1e-8}),
    "BFGS": ("grg", {"xrtol": 0, "hess_inv0": np.eye(2), "finite_diff_rel_step": 1e-7}),
    "Newton-CG": ("grg", {"xtol": 1e-6, "eps": 1e-8}),
    "L-BFGS-B": ("grg", {"maxcor": 5, "maxls": 9, "maxfun": 900, "ftol": 1e-9, "iprint": -1}),
    "TNC": ("grg", {"maxCGit": -1, "stepmx": 0, "ftol": -1, "xtol": -1, "gtol": -1}),
    "COBYLA": ("everett", {"rhobeg": 0.5, "catol": 1e-6, "tol": 1e-6, "maxiter": 5000}),
    "COBYQA": ("everett", {"feasibility_tol": 1e-8, "final_tr_radius": 1e-6, "scale": False}),
    "SLSQP": ("grg", {"iprint": 1, "ftol": 1e-9, "maxiter": 100.5}),
    "trust-constr": ("grg", {"barrier_tol": 1e-8, "sparse_jacobian": False, "verbose": 0}),
    **dict.fromkeys(["dogleg", "trust-ncg", "trust-exact", "trust-krylov"], ("grg", TRUST)),
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_a_method_of_scipy_runs_the_nearest_with_its_options(name, case):
    nearest, options = CALLS[name]
    result = minimize(bowl, [0, 0], method=case(name), options=options)
    assert (result.method, result.success) == (nearest, True)
    assert_allclose(result.x, [1, 2], atol=1e-4)


@pytest.mark.parametrize("name", CALLS)
def test_a_misspelt_option_still_warns(name):
    with pytest.warns(OptimizeWarning, match=r"options: maxitre\."):
        minimize(bowl, [0, 0], method=name, options={**CALLS[name][1], "maxitre": 5})


def test_tuning_is_accepted_only_for_its_own_method_or_for_none():
    assert minimize(bowl, [0, 0], constraints=BUDGET, options={"iprint": 2}).success
    with pytest.warns(OptimizeWarning, match="maxcor"):
        minimize(bowl, [0, 0], method="SLSQP", options={"maxcor": 5})


@pytest.mark.parametrize("hess", [lambda x: 1 / 0, "2-point", BFGS()])
def test_hessians_are_accepted_and_never_called(hess):
    given = {"method": "grg", "hess": hess, "hessp": lambda x, p: 1 / 0}
    assert_allclose(minimize(bowl, [0, 0], **given).x, [1, 2], atol=1e-6)
    assert_allclose(maximize(lambda x: -bowl(x), [0, 0], **given).x, [1, 2], atol=1e-6)
    best = multistart(bowl, [(0, 3)] * 2, starts=2, seed=0, options={"noise": 1e-9}, **given)
    assert best.method == best.optima[0].method == "grg"
    assert best.noise == pytest.approx(1e-9, rel=0.5)


@pytest.mark.parametrize(
    ("method", "option"), [(None, "maxfun"), ("TNC", "maxfun"), ("COBYLA", "maxiter")]
)
def test_limits_on_evaluations(method, option):
    spy = Spy(rosen)
    result = minimize(spy, START, method=method, options={option: 20.5})
    assert (result.status, result.nfev, len(spy.points)) == (7, 20, 20)


def quartic(x):
    return np.sum((x - [1, 2]) ** 4)


@pytest.mark.parametrize("method", ["nelder-mead", "rosenbrock", "powell", "everett"])
def test_loose_absolute_tolerances_save_evaluations(method):
    loose, tight = (
        minimize(quartic, [9, -7], method=method, options={"xatol": atol, "fatol": atol})
        for atol in (1e-1, 1e-10)
    )
    assert loose.success
    assert loose.nfev < tight.nfev
    assert_allclose(loose.x, [1, 2], atol=1e-1)


@pytest.mark.parametrize("start", [0, 9e5])
def test_xatol_is_absolute_however_large_the_answer(start):
    spy = Spy(lambda x: quartic(x - 1e6))
    result = minimize(spy, [start, start], options={"xatol": 1e-4, "fatol": 1e3})
    assert result.success
    assert result.nfev == len(spy.points)
    assert_allclose(result.x - 1e6, [1, 2], atol=1e-3)


def test_fatol_is_absolute_however_large_the_value():
    result = minimize(lambda x: 1e6 * (quartic(x) - 1), [0, 2], options={"xatol": 9, "fatol": 1e-5})
    assert result.success
    assert result.fun + 1e6 < 1e-4


@pytest.mark.parametrize("maxfev", [1, 2, 50])
def test_absolute_tolerances_keep_the_budget(maxfev):
    spy = Spy(rosen)
    result = minimize(spy, START, options={"fatol": 1e-9, "maxfev": maxfev})
    assert (result.status, result.nfev, len(spy.points)) == (7, maxfev, maxfev)


def test_ftol_is_the_tolerance_of_the_grg():
    def count(**options):
        return minimize(rosen, START, jac=rosen_der, options=options).nit

    assert count(ftol=1e-3) == count(gtol=1e-3) < count(ftol=1e-12) == count(ftol=1e-3, gtol=1e-12)


@pytest.mark.parametrize(
    "given", [{"tol": 10}, {"options": {"ftol": 10}}, {"options": {"gtol": 10}}]
)
def test_an_absolute_tolerance_for_a_large_objective_does_not_pass_the_start(given):
    result = minimize(lambda x: 1e9 * rosen(x), START, method="L-BFGS-B", **given)
    assert_allclose(result.x, 1, atol=1e-2)


@pytest.mark.parametrize(("jac", "slope"), [(None, np.nan), (lambda x: 2 * (x - [1, 2]), 6)])
def test_differences_cannot_give_the_slope_in_a_fixed_variable(jac, slope):
    result = minimize(bowl, [0, 5], method="SLSQP", jac=jac, bounds=[(0, 9), (5, 5)])
    assert_allclose(result.jac, [0, slope], atol=1e-6)
    assert result.nhev == 0


def was_differenced(spy, step):
    """Whether two of the points differ by `step` in the second variable alone."""
    points = np.array(spy.points)
    moves = (points[:, np.newaxis] - points).reshape(-1, 2)
    return np.isclose(moves, [0, step], rtol=1e-9, atol=0).all(axis=1).any()


@pytest.mark.parametrize(
    ("jac", "options", "step"),
    [
        (None, {"eps": 1e-3}, 1e-3),
        (None, {"eps": [1e-3, 2e-3]}, 2e-3),
        (None, {"finite_diff_rel_step": 1e-3}, 5e-3),
        (None, {"eps": 1e-3, "finite_diff_rel_step": 1e-3}, 1e-3),
        ("2-point", {"eps": 1e-2, "finite_diff_rel_step": 1e-3}, 5e-3),
    ],
)
def test_difference_intervals(jac, options, step):
    spy = Spy(bowl)
    result = minimize(spy, [4, 5], method="SLSQP", jac=jac, options=options)
    assert was_differenced(spy, step)
    assert_allclose(result.x, [1, 2], atol=1e-5)


def test_a_constraint_has_its_own_interval_and_keeps_within_the_bounds():
    fun, row = Spy(bowl), Spy(lambda x: x @ x)
    disc = NonlinearConstraint(row, 0, 1, finite_diff_rel_step=1e-2)
    result = minimize(fun, [0.1, 0.5], bounds=[(0.1, 0.3), (0, 9)], constraints=disc)
    assert result.success
    assert_allclose(result.x, [0.3, 0.91**0.5], atol=1e-7)
    assert was_differenced(row, 5e-3)
    assert not was_differenced(fun, 5e-3)
    assert all(0.1 <= x[0] <= 0.3 for x in row.points)


def test_the_differences_of_a_constraint_keep_to_where_it_is_defined():
    line = NonlinearConstraint(
        lambda x: x.sum() if x[0] <= 3 else np.nan, 1, 1, finite_diff_rel_step=1e-3
    )
    assert_allclose(minimize(bowl, [3, 3], constraints=line).x, [0, 1], atol=1e-6)


@pytest.mark.parametrize(
    ("method", "fun"),
    [
        ("grg", lambda x, a, b: a * x.sum() - b),
        ("grg", lambda x, both: both[0] * x.sum() - both[1]),
        ("grg", lambda x, both, unit=1: both[0] * x.sum() - both[1] * unit),
        ("SLSQP", lambda x, a, b=9: a * x.sum() - b),
        ("SLSQP", lambda x, both: both[0] * x.sum() - both[1]),
    ],
)
def test_an_array_as_the_args_of_a_constraint_with_a_further_key(method, fun):
    row = {"type": "eq", "fun": fun, "args": np.array([2.0, 2.0]), "name": "budget"}
    assert_allclose(minimize(bowl, [0, 0], method=method, constraints=row).x, [0, 1], atol=1e-6)


@pytest.mark.parametrize("method", ["trust-constr", "grg"])
def test_the_callback_of_trust_constr(method):
    seen = []

    def callback(x, state):
        assert_array_equal(x, state.x)
        seen.append(state)
        return state.nit == 2

    rows = [NonlinearConstraint(lambda x: x @ x, 0, 1), LinearConstraint([1, 1], ub=0.5)]
    result = minimize(rosen, START, method=method, constraints=rows, callback=callback)
    assert (result.status, result.success, [state.nit for state in seen]) == (99, False, [1, 2])
    for state in seen:
        assert state.fun == rosen(state.x)
        assert 0 < state.nfev <= result.nfev
        violation = max(state.x @ state.x - 1, state.x.sum() - 0.5, 0)
        assert state.constr_violation == pytest.approx(violation)


def test_true_stops_only_under_trust_constr():
    def run(method):
        return minimize(rosen, START, method=method, callback=lambda intermediate_result: True)

    assert (run("SLSQP").status, run("trust-constr").status) == (0, 99)


def test_the_inverse_hessian():
    hessian = np.array([[4.0, 1.0], [1.0, 2.0]])
    fun = lambda x: x @ hessian @ x / 2 + np.sum(x**4)
    dense = minimize(fun, [3, -2], method="BFGS").hess_inv
    assert_allclose(dense, np.linalg.inv(hessian), atol=0.1)
    assert_array_equal(maximize(lambda x: -fun(x), [3, -2], method="BFGS").hess_inv, -dense)
    operator = pickle.loads(pickle.dumps(minimize(fun, [3, -2], method="L-BFGS-B"))).hess_inv
    assert_array_equal(operator.todense(), dense)
    assert_allclose(operator @ np.ones(2), dense.sum(axis=1))


def test_the_initial_simplex_and_all_the_iterates():
    spy, shown = Spy(bowl), []
    options = {"initial_simplex": [[5, 5], [6, 5], [5, 6]], "return_all": True}
    result = minimize(spy, [0, 0], method="Nelder-Mead", callback=shown.append, options=options)
    assert_array_equal(spy.points[0], [5, 5])
    assert_array_equal(result.allvecs, [[5, 5], *shown])


@pytest.mark.parametrize("name", methods.__all__)
def test_under_shgo_and_dual_annealing(name):
    local, box = {"method": getattr(methods, name)}, [(-1, 0.7), (0, 5)]
    found = scipy.optimize.shgo(bowl, box, minimizer_kwargs=dict(local))
    assert_allclose(found.x, [0.7, 2], atol=1e-5)
    local["bounds"] = box
    found = scipy.optimize.dual_annealing(bowl, box, maxiter=3, seed=0, minimizer_kwargs=local)
    assert_allclose(found.x, [0.7, 2], atol=1e-5)


def test_shgo_hands_on_its_constraints():
    row = {"type": "ineq", "fun": lambda x: 1 - x[0] - x[1]}
    local = {"method": methods.grg}
    found = scipy.optimize.shgo(bowl, [(-2, 2)] * 2, constraints=row, minimizer_kwargs=local)
    assert_allclose(found.x, [0, 1], atol=1e-5)


def test_under_lmfit():
    lmfit = pytest.importorskip("lmfit")
    t = np.linspace(0, 2, 9)
    misfit = lambda p: p["a"] * np.exp(-p["k"] * t) - 3 * np.exp(-0.5 * t)
    parameters = lmfit.create_params(a=1, k=1)
    fit = lmfit.Minimizer(misfit, parameters).scalar_minimize(method=methods.grg)
    assert fit.method == "grg"
    assert_allclose([fit.params["a"].value, fit.params["k"].value], [3, 0.5], atol=1e-5)
    with pytest.raises(TypeError, match="scalar_minimize"):
        lmfit.minimize(misfit, parameters, method=methods.grg)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"hess": 1}, "hess must be callable"),
        ({"hessp": "2-point"}, "hessp must be callable"),
        ({"options": {"maxfun": 0}}, "maxfun must be"),
        ({"options": {"maxiter": np.nan}}, "maxiter must be"),
        ({"options": {"xatol": -1}}, "xatol must be positive"),
        ({"options": {"noise": -1}}, "noise must be positive"),
        ({"options": {"initial_simplex": np.eye(2)}}, r"initial_simplex must have shape \(3, 2\)"),
        ({"method": "COBYLA", "options": {"catol": -1}}, "catol must be positive"),
        ({"method": "BFGS", "options": {"eps": [1, 2, 3]}}, "eps must have 2 entries"),
        (
            {"constraints": NonlinearConstraint(sum, 0, 1, finite_diff_rel_step=np.nan)},
            r"finite_diff_rel_step of constraints\[0\]",
        ),
    ],
)
def test_bad_argument(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(bowl, [0, 0], **keywords)
