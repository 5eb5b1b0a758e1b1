import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson, solve_ivp
from scipy.linalg import solve_continuous_are

from millesime import Infeasible
from millesime.control import InitialSet, linear_quadratic

A = np.array([[-3.0, 1], [1, -3]])
INITIAL = InitialSet([1, 2], 3, [0, -10], [20, 10])
MASS = [[0, 1], [0, 0]], [0, 1]
METHODS = ["multiple-shooting", "relaxation"]


def thesis(k, t_end=2, **options):
    options = {"initial": INITIAL, "h": [1, 0], "g": 2, **options}
    return linear_quadratic(A, [0, 1], 1, k, t_end, **options)


def modal(k, t_end, z=None, target=(0, 0)):
    """(x, psi) of the thesis's example, as a sum of decaying modes."""
    m = np.block([[A, -np.diag([0, 1 / k])], [-np.eye(2), -A.T]])
    rates, modes = np.linalg.eig(m)
    rest = np.linalg.solve(m, -np.r_[0, 0, target])

    def basis(t):
        return modes * np.exp(rates * (t - t_end * (rates > 0)))

    first = np.array([[1, 2, 0, 0], [0, 0, -2, 1]]) if z is None else np.eye(4)[:2]
    last = np.eye(4)[[0, 3]]
    sides = np.r_[(3, 0) if z is None else z, 2, 0] - np.r_[first, last] @ rest
    weights = np.linalg.solve(np.r_[first @ basis(0), last @ basis(t_end)], sides)
    return lambda times: np.array([basis(t) @ weights + rest for t in times]).T.real


@pytest.mark.parametrize("k", [0.5, 1, 1.5, 2, 2.5])
@pytest.mark.parametrize(
    ("t_end", "method", "tol"),
    [
        (2, METHODS[0], 1e-13),
        (20, METHODS[0], 1e-13),
        (2000, METHODS[0], 1e-11),
        (2, METHODS[1], 1e-9),
    ],
)
def test_the_example_matches_its_modes(k, t_end, method, tol):
    result = thesis(k, t_end, method=method)
    t = t_end * np.linspace(0, 1, 38)
    exact = modal(k, t_end)(t)
    assert result.success
    assert_allclose(result.x(t), exact[:2], rtol=0, atol=tol * abs(exact[:2]).max())
    assert_allclose(result.costate(t), exact[2:], rtol=0, atol=tol * abs(exact[2:]).max())
    assert_allclose(result.u(t)[0], -exact[3] / k, rtol=0, atol=tol * abs(exact[3] / k).max())
    products = (exact[:2] * exact[2:]).sum(axis=0)
    assert_allclose(result.fun, (products[0] - products[-1]) / 2, rtol=tol)


def test_the_cost_is_half_the_integral():
    assert_allclose(thesis(2).fun, 386.2121320523, rtol=0, atol=1e-10)
    assert_allclose(thesis(2, h=np.eye(2), g=[2, 0]).fun, 805.2166413975, rtol=0, atol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_an_active_bound_and_a_target(method):
    result, t = thesis(6, target=[1, -2], method=method), np.linspace(0, 2, 2001)
    assert result.success
    assert_allclose(result.x0, [20, -8.5], rtol=1e-10)
    x = modal(6, 2, (20, -8.5), (1, -2))(t)[:2]
    assert_allclose(result.x(t), x, atol=1e-8)
    running = ((x.T - [1, -2]) ** 2).sum(axis=1) + 6 * result.u(t)[0] ** 2
    assert_allclose(result.fun, simpson(running, x=t) / 2, rtol=1e-9)


def test_relaxation_says_when_it_diverges():
    result = thesis(0.01, 20, method="relaxation")
    assert not result.success
    assert "multiple-shooting" in result.message


@pytest.mark.parametrize("rates", [(5, 1, 0.5), (-1e6, -1, 2), (1e4, -1, 0)])
def test_long_stiff_and_unstable_problems_reach_riccatis_cost(rates):
    a, b, x0 = np.diag(rates) + np.eye(3, k=1), np.array([[1, 0], [0, 1], [1, 1]]), np.ones(3)
    result = linear_quadratic(a, b, 1, [[2, 1], [1, 3]], 200, x0=x0)
    p = solve_continuous_are(a, b, np.eye(3), [[2, 1], [1, 3]])
    assert result.success
    assert_allclose(result.fun, x0 @ p @ x0 / 2, rtol=1e-8)


def test_an_unstable_mode_that_costs_nothing():
    stopped = linear_quadratic(3, 1, 0, 1, 100, x0=1, h=1, g=0)
    assert_allclose(stopped.fun, 3, rtol=1e-12)
    left = linear_quadratic(3, 1, 0, 1, 7, x0=1)
    assert left.success
    assert left.fun < 1e-20
    assert_allclose(left.x(7), np.exp(21), rtol=1e-10)
    assert not linear_quadratic(3, 1, 0, 1, 1000, x0=1).success


@pytest.mark.parametrize("t_end", [1e-4, 1, 1e5])
@pytest.mark.parametrize(("n", "constant"), [(2, 12), (4, 100800)])
def test_least_energy_of_a_chain_of_integrators(t_end, n, constant):
    unit = np.eye(n)
    result = linear_quadratic(np.eye(n, k=1), unit[-1], 0, 1, t_end, x0=unit[0], h=unit, g=[0] * n)
    assert result.success
    assert_allclose(result.fun, constant / 2 / t_end ** (2 * n - 1), rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_random_problems_against_every_face_of_the_box(seed):
    rng = np.random.default_rng(seed)
    a, b, c, h = (rng.normal(size=shape) for shape in [(3, 3), (3, 2), (2, 3), (1, 3)])
    target = 2 * rng.normal(size=3)

    def solve(lower, upper):
        initial = InitialSet(None, None, lower, upper)
        return linear_quadratic(a, b, c.T @ c, 0.5, 1.5, initial=initial, h=h, g=1, target=target)

    sides = itertools.product([(-1, -1), (1, 1), (-np.inf, np.inf)], repeat=3)
    faces = [solve(*np.transpose(side)) for side in sides]
    result = solve(-1, 1)
    assert result.success
    assert_allclose(result.fun, min(f.fun for f in faces if abs(f.x0).max() <= 1), rtol=1e-10)
    path = solve_ivp(
        lambda t, x: a @ x + b @ result.u(t), (0, 1.5), result.x0, "DOP853", rtol=1e-11, atol=1e-11
    )
    assert_allclose(h @ path.y[:, -1], 1, rtol=1e-8)


def test_a_start_that_the_cost_leaves_open():
    result = linear_quadratic(*MASS, 0, 1, 1, initial=InitialSet(), h=[1, 0], g=5)
    assert result.success
    assert result.fun < 1e-20
    assert_allclose(result.x0.sum(), 5)


@pytest.mark.parametrize("angle", [0, 0.7])
def test_a_mode_that_no_control_moves(angle):
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    data = turn @ np.diag([-1, -2]) @ turn.T, turn[:, 0], 1, 1, 1
    end = {"h": turn.T, "g": [1, np.exp(-2)]}
    assert linear_quadratic(*data, x0=turn[:, 1], **end).success
    free = linear_quadratic(*data, initial=InitialSet(), **end)
    assert_allclose(free.x0 @ turn[:, 1], 1, rtol=1e-12)
    for start in ({"x0": [0, 0]}, {"initial": InitialSet(lower=-0.1, upper=0.1)}):
        with pytest.raises(Infeasible, match="cannot be reached"):
            linear_quadratic(*data, **start, **end)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("offset", [1e6, 1e12, -1e15])
def test_an_offset_costs_no_digits(offset, method):
    def solutions(o):
        box = InitialSet(lower=[o - 3, None], upper=[o - 1, None])
        end = {"h": np.eye(2), "g": [o + 1, 0], "method": method}
        return [
            linear_quadratic(*MASS, 0, 1, 1, x0=[o, 0], **end),
            linear_quadratic(*MASS, 1, 4, 1, initial=box, target=[o + 2, 0], **end),
            linear_quadratic([[-1, 1], [1, -1]], [0, 1], 1, 4, 1, x0=[o + 1, o], target=[o, o]),
        ]

    near, far = solutions(0), solutions(offset)
    assert_allclose(far[0].fun, 6, rtol=1e-12)
    assert far[1].x0[0] == offset - 1
    for plain, moved in zip(near, far, strict=True):
        assert moved.success
        assert_allclose(moved.fun, plain.fun, rtol=1e-11)
        assert_allclose(moved.u([0, 0.3, 1]), plain.u([0, 0.3, 1]), atol=1e-10)
        assert_allclose(moved.x(0.3)[0], plain.x(0.3)[0] + offset, rtol=1e-15)


def test_an_offset_that_drifts_out_of_the_controls_reach():
    a, free = [[0, 0, 0], [0, 0, 1], [0, 0, 0]], InitialSet(lower=[0, None, 2], upper=[0, None, 2])
    result = linear_quadratic(a, [1, 0, 0], 0, 1, 1, initial=free, h=np.eye(2, 3), g=[1, 1e12])
    assert result.success
    assert_allclose([result.fun, *result.x0], [0.5, 0, 1e12 - 2, 2], rtol=1e-15)


def test_a_constant_state_may_miss_its_end_by_rounding():
    result = linear_quadratic(
        np.zeros((2, 2)), [1, 0], 0, 1, 1, x0=[0, 0.1 + 0.2], h=np.eye(2), g=[1, 0.3]
    )
    assert result.success
    assert_allclose(result.fun, 0.5)


def test_the_plot_shows_a_fast_transient():
    result = linear_quadratic(*MASS, np.diag([1, 0]), 1, 1e5, x0=[1, 0])
    speed = result.plot().axes[0].lines[1].get_ydata()
    assert_allclose(speed.min(), -np.exp(-np.pi / 4), rtol=1e-2)


def test_repeated_and_contradictory_equalities():
    assert_allclose(thesis(2, h=[[1, 0], [3, 0]], g=[2, 6]).fun, thesis(2).fun, rtol=1e-12)
    twice = InitialSet([[1, 2], [2, 4]], [3, 6])
    assert_allclose(thesis(2, initial=twice).fun, thesis(2).fun, rtol=1e-12)
    with pytest.raises(Infeasible, match="cannot be reached"):
        thesis(2, h=[[1, 0], [3, 0]], g=[2, 5])
    with pytest.raises(Infeasible, match="initial is empty"):
        thesis(2, initial=InitialSet([1, 2], 4, 0, 1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a": [[1, 2]]}, "a must be square"),
        ({"a": [[1, np.nan], [0, 0]]}, r"a\[0, 1\] is NaN"),
        ({"b": [1, 2, 3]}, "b must have 2 rows"),
        ({"q": [1, 1]}, "q must be a number or have shape"),
        ({"q": [[1, 2], [2, 1]]}, "q must be positive semidefinite"),
        ({"q": [[1, 1], [0, 1]]}, "q must be symmetric"),
        ({"r": 0}, "r must be positive definite"),
        ({"r": np.nan}, "r is NaN"),
        ({"t_end": 0}, "t_end must be positive"),
        ({"t_end": 1e30}, "t_end is .* too long"),
        ({"x0": None}, "give either x0"),
        ({"x0": [1]}, "x0 must have 2 entries"),
        ({"x0": None, "initial": InitialSet([1, 2, 3], 0)}, "initial.matrix must have 2 columns"),
        ({"h": [1, 0]}, "give both h and g"),
        ({"h": [1, 0, 0], "g": 1}, "h must have 2 columns"),
        ({"target": [np.inf, 0]}, r"target\[0\] is inf"),
        ({"method": "other"}, "method must be"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        linear_quadratic(
            **{"a": A, "b": [0, 1], "q": 1, "r": 1, "t_end": 1, "x0": [1, 1], **change}
        )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((None, None, [0, 2], 1), "lower exceeds upper in component 1"),
        ((None, None, np.nan, 1), "lower is NaN"),
        (([1, 2], None), "give both matrix and value"),
        (([1, 2], [1, 2]), "value must have 1 entries"),
        (([1, 2], 1, 0, [1, 2, 3]), "upper must have 2 entries"),
    ],
)
def test_a_bad_initial_set(arguments, message):
    with pytest.raises(ValueError, match=message):
        InitialSet(*arguments)


def test_the_result_pickles_prints_plots_and_keeps_to_its_span():
    result = pickle.loads(pickle.dumps(thesis(2)))
    assert (result.u(1).shape, result.x([1]).shape, result.x([]).shape) == ((1,), (2, 1), (2, 0))
    assert "fun: 386.212" in repr(result)
    assert [len(axes.lines) for axes in result.plot().axes] == [2, 1]
    with pytest.raises(ValueError, match="outside the span"):
        result.x([1, 2.001])
