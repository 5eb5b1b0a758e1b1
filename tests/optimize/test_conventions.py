"""minimize follows SciPy's conventions, and names a bad argument."""

import math
import pickle

import numba
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning

import millesime
from millesime import methods, minimize
from problems import Spy, bowl

every_method = pytest.mark.parametrize("method", methods.__all__)


def slope(x):
    return 2 * (x - [1, 2])


@every_method
@pytest.mark.parametrize(
    "bounds",
    [
        [(None, 0.5), (None, None)],
        Bounds(-np.inf, [0.5, np.inf]),
        np.array([[None, 0.5], [-9, None]]),
        ((-np.inf, np.array([0.5])), [-9, 9]),
    ],
)
def test_forms_of_bounds(method, bounds):
    assert_allclose(minimize(bowl, [0, 0], method=method, bounds=bounds).x, [0.5, 2], atol=1e-4)


@pytest.mark.parametrize("method", ["grg", "everett"])
@pytest.mark.parametrize(
    "constraints",
    [
        {
            "type": "INEQ",
            "fun": lambda x, top: top - sum(x),
            "jac": lambda x, top: [-1, -1],
            "args": [1],
        },
        ({"type": "eq", "fun": lambda x: 1 - sum(x)},),
        LinearConstraint([1, 1], ub=1),
        LinearConstraint(scipy.sparse.csr_array([[1, 1], [1, 0]]), [-5, -5], [1, 5]),
        NonlinearConstraint(sum, -1, 1, jac=lambda x: scipy.sparse.csr_array([[1, 1]])),
        [
            NonlinearConstraint(lambda x: x, -9, 9, jac="3-point"),
            LinearConstraint([[1, -1]], -7, 7),
            {"type": "ineq", "fun": lambda x: []},
            LinearConstraint([[-1, -1]], -1),
        ],
    ],
)
def test_forms_of_constraints(method, constraints):
    result = minimize(bowl, [3, 3], method=method, constraints=constraints)
    assert result.success
    assert_allclose(result.x, [0, 1], atol=1e-4)
    assert_allclose(abs(result.multipliers[result.active]), [2], atol=1e-3)


@every_method
def test_args_and_jac_true(method):
    spy = Spy(lambda x: None)

    def both(x, shift):
        spy(x)
        return bowl(x - shift), slope(x - shift)

    result = minimize(both, [0, 0], 3, method, jac=True)
    assert_allclose(result.x, [4, 5], atol=1e-4)
    assert result.nfev == len(spy.points)


@every_method
def test_both_styles_of_callback(method):
    points, results = [], []
    result = minimize(bowl, [0, 0], method=method, callback=points.append)
    minimize(
        bowl,
        [0, 0],
        method=method,
        callback=lambda intermediate_result: results.append(intermediate_result),
    )
    assert len(points) == result.nit
    assert_array_equal(points, [shown.x for shown in results])
    assert [shown.fun for shown in results] == list(map(bowl, points))


@every_method
def test_an_unknown_option_warns_at_the_callers_line(method):
    with pytest.warns(OptimizeWarning, match="Unknown solver options: maxitre") as caught:
        minimize(bowl, [0, 0], method=method, options={"maxitre": 5})
    assert caught[0].filename == __file__


@every_method
def test_as_a_method_of_scipy(method):
    keywords = {
        "args": (1,),
        "bounds": [(None, 0.5), (0, 9)],
        "tol": 1e-9,
        "options": {"maxiter": 900},
    }
    fun, shown = lambda x, k: (k * bowl(x), k * slope(x)), []
    ours = minimize(fun, [0, 1], method=method, jac=True, **keywords)
    theirs = scipy.optimize.minimize(
        fun, [0, 1], method=getattr(methods, method), jac=True, callback=shown.append, **keywords
    )
    assert_array_equal(theirs.x, ours.x)
    assert len(shown) == ours.nit
    assert_array_equal(
        minimize(fun, [0, 1], method=getattr(methods, method), jac=True, **keywords).x, ours.x
    )
    assert pickle.loads(pickle.dumps(getattr(methods, method))) is getattr(methods, method)


@every_method
def test_under_basinhopping(method):
    wavy = lambda x: math.cos(14.5 * x[0] - 0.3) + (x[0] + 0.2) * x[0]
    np.random.seed(1)  # noqa: NPY002
    local = {"method": getattr(methods, method)}
    result = scipy.optimize.basinhopping(wavy, [1], niter=60, minimizer_kwargs=local)
    assert result.fun == pytest.approx(-1.000876, abs=1e-6)


@every_method
def test_compiled_hooks_give_the_same_run(method):
    hook = numba.cfunc("float64(intc, CPointer(float64), voidptr)")(
        lambda n, x, data: (x[0] - 1) * (x[0] - 1) + (x[1] - 2) * (x[1] - 2)
    )
    plain = lambda x: (x[0] - 1) * (x[0] - 1) + (x[1] - 2) * (x[1] - 2)
    assert_array_equal(
        minimize(hook, [0, 0], method=method).x, minimize(plain, [0, 0], method=method).x
    )


def test_the_default_method():
    assert "njev" not in minimize(bowl, [0, 0])
    assert "njev" in minimize(bowl, [0, 0], jac=slope)
    assert "njev" in minimize(bowl, [0, 0], constraints=LinearConstraint([1, 1], ub=1))


@every_method
def test_disp_prints_the_outcome_and_x0_is_kept(method, capsys):
    x0 = np.zeros(2)
    result = minimize(
        bowl, x0, method=method, options={"disp": True, "maxiter": 1e3, "maxfev": math.inf}
    )
    assert capsys.readouterr().out.startswith(result.message)
    assert not x0.any()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x0": [0, math.nan]}, r"x0\[1\] is NaN"),
        ({"x0": [[0, 0]]}, "x0 must be one-dimensional"),
        ({"fun": None}, "fun must be callable"),
        ({"method": "annealing"}, "method must be one of 'grg'"),
        ({"jac": "exact"}, "jac must be callable"),
        ({"jac": True}, r"must return \(value, gradient\)"),
        ({"jac": lambda x: [1, 2, 3]}, r"jac must return shape \(2,\)"),
        ({"bounds": (0, 1)}, "bounds must be a scipy.optimize.Bounds, or"),
        ({"bounds": [(0, 1)] * 3}, "bounds must have 2 entries"),
        ({"bounds": [(0, 1), (2, 1)]}, "bounds leaves no room in entry 1"),
        ({"bounds": [(0, math.nan)] * 2}, "bounds has NaN in entry 0"),
        ({"constraints": sum}, r"constraints\[0\] must be a dict"),
        ({"constraints": {"fun": sum}}, "must have the keys 'type' and 'fun'"),
        ({"constraints": {"type": "<=", "fun": sum}}, "must be 'eq' or 'ineq'"),
        ({"constraints": LinearConstraint([1, 1, 1])}, r"constraints\[0\].A must have 2 columns"),
        (
            {"constraints": NonlinearConstraint(sum, [0, 0], 1)},
            r"constraints\[0\] must have 1 entries",
        ),
        (
            {"constraints": NonlinearConstraint(sum, 0, 1, lambda x: 1)},
            r"jac of constraints\[0\] must return",
        ),
        ({"constraints": LinearConstraint([1, 1]), "method": "powell"}, "use 'grg' or 'everett'"),
        ({"callback": 1}, "callback must be callable"),
        ({"tol": -1}, "tol must be positive"),
        ({"options": {"maxfev": 0}}, "maxfev must be a whole number"),
        ({"options": {"x_scale": [1, 0]}}, "x_scale must be positive"),
        ({"options": [1]}, "options must be a dict"),
    ],
)
def test_bad_argument(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        millesime.minimize(**{"fun": bowl, "x0": [0, 0], "method": "grg"} | changes)
