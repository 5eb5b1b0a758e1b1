"""bang_bang with exact switching times, against closed forms and against fine grids."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from millesime import Infeasible
from millesime.control import InitialSet, bang_bang

pytestmark = pytest.mark.parametrize("method", ["discrete", "support"])

CART = np.array([[0.0, 1], [0, 0]]), np.array([0.0, 1])
CHAIN = np.eye(3, k=1), np.array([0.0, 0, 1])


def end_state(a, b, result):
    """x(t_end), by one matrix exponential for each arc."""
    n = len(a)
    times = np.unique([*result.t_span, *result.switches])
    x = np.append(result.x0, 1)
    for left, right in pairwise(times):
        block = np.zeros((n + 1, n + 1))
        block[:n] = np.column_stack([a, np.reshape(b, (n, -1)) @ result.u((left + right) / 2)])
        x = expm(block * (right - left)) @ x
    return x[:n]


def test_example_5_9(method):
    a = np.zeros((5, 5))
    a[:4, :4] = [[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [0.1, -1.01, 0, 0]]
    b, c, x0 = [0, 0, 1, 0, 1], [0, 0, 0, 0, -1], [0.1, 0.25, 2, 1, 0]
    result = bang_bang(a, b, c, np.eye(4, 5), np.zeros(4), 25, (0, 1), x0=x0, method=method)
    assert result.success
    assert result.fun == pytest.approx(-6.6020493850, abs=1e-10)
    on, off = (
        [2.9569223338, 9.5514499337, 17.6189602186],
        [5.4863581708, 12.2055905857, 19.0374331146],
    )
    assert_allclose(result.switches, sorted(on + off), rtol=0, atol=1e-10)
    assert 0 <= result.gap < 1e-11
    assert_allclose(end_state(a, b, result)[:4], 0, atol=1e-11)


def test_example_3_9_has_its_initial_state_on_a_bound(method):
    initial = InitialSet([1, 2], 3, -2, 2)
    result = bang_bang(*CART, [0, 1], [1, -2], 2, 2, (-1, 1), initial=initial, method=method)
    assert result.success
    assert result.fun == pytest.approx(2 * np.sqrt(2) - 1.5, abs=1e-13)
    assert_allclose(result.x0, [2, 0.5], rtol=1e-13)
    assert_allclose(result.switches, [np.sqrt(2)], rtol=1e-13)


def test_without_a_terminal_constraint_an_oscillator_is_pumped(method):
    a = [[0, 1], [-1, 0]]
    t_end = 200 * np.pi
    result = bang_bang(a, [0, 1], [1, 0], None, None, t_end, (-1, 1), x0=[0, 0], method=method)
    assert result.success
    assert result.fun == pytest.approx(400, rel=1e-11)
    assert_allclose(result.switches, np.pi * np.arange(1, 200), rtol=1e-11)


@pytest.mark.parametrize("switch", [1e-7, 1e-3, 0.5, 1 / 3, 1 - 1e-3, 1 - 1e-7])
def test_a_switch_may_be_anywhere(method, switch):
    speed = 2 * switch - 1
    result = bang_bang(*CART, [1, 0], [0, 1], speed, 1, (-1, 1), x0=[0, 0], method=method)
    assert result.success
    assert_allclose(result.switches, [switch], rtol=0, atol=1e-13)


def test_a_constraint_may_leave_no_room_for_a_switch(method):
    result = bang_bang(*CART, [1, 0], [0, 1], 1, 1, (-1, 1), x0=[0, 0], method=method)
    assert result.success
    assert result.fun == pytest.approx(0.5, abs=1e-13)
    assert len(result.switches) == 0


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-6])
def test_two_switches_close_together(method, width):
    centre, h = 0.37, [[0, 1, 0], [0, 0, 1]]
    g = [width * (1 - centre), width]
    result = bang_bang(*CHAIN, [-1, 0, 0], h, g, 1, (0, 1), x0=[0, 0, 0], method=method)
    assert result.success
    assert_allclose(result.switches, [centre - width / 2, centre + width / 2], rtol=0, atol=1e-9)


def test_dependent_constraints(method):
    h = [[0, 1], [0, 2], [0, -1]]
    result = bang_bang(*CART, [1, 0], h, [0.2, 0.4, -0.2], 1, (-1, 1), x0=[0, 0], method=method)
    assert result.success
    assert_allclose(result.switches, [0.6], rtol=1e-13)


def test_one_switch_meets_two_constraints(method):
    h, g = [[0, 1, 0], [0, 0, 1]], [1 / 18, -1 / 3]
    result = bang_bang(*CHAIN, [1, 0, 0], h, g, 1, (-1, 1), x0=[0, 0, 0], method=method)
    assert result.success
    assert_allclose(result.switches, [1 / 3], rtol=1e-12)


def test_a_co_control_that_underflows_makes_no_switch(method):
    result = bang_bang(-1, [1], [1], None, None, 1000, (-1, 1), x0=[0], method=method)
    assert result.success
    assert len(result.switches) == 0
    assert result.u(0) == 1


def test_a_system_too_fast_for_its_horizon_asks_for_steps(method):
    result = bang_bang(-1e9, [1], [1], None, None, 1, (-1, 1), x0=[0], method=method)
    assert not result.success
    assert "give steps" in result.message


@pytest.mark.parametrize("guess", [0, 0.65, 1])
def test_the_starting_support_does_not_change_the_answer(method, guess):
    options = {"x0": [0, 0], "method": method, "support": [guess]}
    result = bang_bang(*CART, [1, 0], [0, 1], 0.3, 1, (-1, 1), **options)
    assert_allclose(result.switches, [0.65], rtol=1e-13)


def test_the_gap_of_a_singular_problem_bounds_its_loss(method):
    # Input 0 is singular, and input 1 should switch at 1/3, which gives 2/9 + 1/18.
    a, b = np.diag([1.0, 0], k=1), [[0, 0], [0, 1], [1, 0]]
    problem = a, b, [1, -2 / 3, 1], [0, 0, 1], 0.2, 1, (-1, 1)
    result = bang_bang(*problem, x0=[0, 0, 0], method=method, beta=1e-3)
    assert result.success
    assert 0 < result.gap <= 1e-3
    assert result.fun + result.gap == pytest.approx(0.2 + 5 / 18, abs=1e-13)
    result = bang_bang(*problem, x0=[0, 0, 0], method=method)
    assert "singular arc: the co-control of input 0" in result.message
    assert result.fun == pytest.approx(0.2 + 5 / 18, abs=1e-12)


def test_a_target_that_no_coarse_grid_reaches(method):
    width = 0.2
    edge = width * (1 - width / 2)  # the most that a pulse of this width gives
    h = [[0, 1, 0], [0, 0, 1]]
    for g, reached in (([edge - 1e-9, width], True), ([edge + 1e-9, width], False)):
        arguments = (*CHAIN, [-1, 0, 0], h, g, 1, (0, 1))
        if reached:
            result = bang_bang(*arguments, x0=[0, 0, 0], method=method)
            assert result.success
            assert_allclose(result.switches, [5e-9, width + 5e-9], rtol=0, atol=1e-12)
        else:
            with pytest.raises(Infeasible):
                bang_bang(*arguments, x0=[0, 0, 0], method=method)


def test_a_singular_arc_is_reported_with_an_admissible_control(method):
    result = bang_bang(*CART, [0, 1], np.eye(2), [0.1, 0.2], 1, (-1, 1), x0=[0, 0], method=method)
    assert not result.success
    assert "singular" in result.message
    assert result.gap < 1e-12
    assert_allclose(end_state(*CART, result), [0.1, 0.2], rtol=1e-11)


def test_an_arc_that_is_singular_to_rounding_is_never_called_a_stall(method):
    rng = np.random.default_rng(3)
    for _ in range(6):
        a = rng.normal(size=(3, 3)) - np.diag([2, 20, 200])
        b, c, h = rng.normal(size=(3, 3)), rng.normal(size=3), rng.normal(size=(2, 3))
        result = bang_bang(a, b, c, h, [0, 0], 3, (-1, 2), x0=[0, 0, 0], method=method)
        assert result.success or "singular" in result.message
        assert result.gap < 1e-11


def test_an_input_without_effect_is_not_singular(method):
    b = [[0, 0, 1], [1, 0, 0]]
    bounds = ([-1, -1, 0], [1, 1, 0])
    result = bang_bang(CART[0], b, [1, 0], [0, 1], 0.2, 1, bounds, x0=[0, 0], method=method)
    assert result.success
    assert_allclose(result.switches, [0.6], rtol=1e-13)


@pytest.mark.parametrize("seed", range(24))
def test_random_systems_beat_a_fine_grid_by_little(method, seed):
    rng = np.random.default_rng(seed)
    n, r = rng.integers(2, 7), rng.integers(1, 4)
    a, b = rng.normal(size=(n, n)) / np.sqrt(n), rng.normal(size=(n, r))
    c, h, z = rng.normal(size=n), rng.normal(size=(rng.integers(1, n), n)), rng.normal(size=n)
    g = h @ expm(3 * a) @ z
    row = rng.normal(size=n)
    start = {"initial": InitialSet(row, row @ z, z - 0.3, z + 0.2)} if seed % 2 else {"x0": z}
    exact = bang_bang(a, b, c, h, g, 3, (-1, 2), method=method, **start)
    grid = bang_bang(a, b, c, h, g, 3, (-1, 2), steps=5000, **start)
    assert exact.success
    assert -1e-10 <= exact.fun - grid.fun <= 1e-4
    assert exact.gap < 1e-9
    x = end_state(a, b, exact)
    assert_allclose([c @ x, *(h @ x)], [exact.fun, *g], rtol=1e-10, atol=1e-10)
    assert np.all((z - 0.3 <= exact.x0) & (exact.x0 <= z + 0.2))


def test_a_stiff_motor_stops_with_no_current(method):
    a, b = np.array([[0, 1, 0], [0, -0.1, 50], [0, -100, -1e4]]), np.array([0, 0, 1e3])
    problem = a, b, [1, 0, 0], np.eye(3)[1:], [0, 0], 5, (-24, 24)
    result = bang_bang(*problem, x0=np.zeros(3), method=method)
    assert result.success
    # In the last arc, the current goes from one saturation half way to the other.
    assert_allclose(5 - result.switches[1:], [np.log(2) / 1e4], rtol=1e-3)
    assert_allclose(end_state(a, b, result), [result.fun, 0, 0], atol=1e-8)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_units_of_the_state_do_not_make_a_system_fast(method, unit):
    problem = [[0, unit], [-1 / unit, 0]], [0, 1], [1 / unit, 0], None, None, 3 * np.pi, (-1, 1)
    assert_allclose(bang_bang(*problem, x0=[0, 0], method=method).fun, 6, rtol=1e-12)
    lags = [[-1, unit], [0, -1]], [0, 1], [1 / unit, 0], None, None, 1, (-1, 1)
    assert_allclose(bang_bang(*lags, x0=[0, 0], method=method).fun, 1 - 2 / np.e, rtol=1e-12)


def test_the_plot_shows_a_very_short_arc(method):
    a, b = [[0, 1, 0], [-1, 0, 0], [0, 0, 0]], [0, 1, 1]
    result = bang_bang(a, b, [1, 0, 0], [0, 0, 1], 1e-4, 2, (0, 1), x0=np.zeros(3), method=method)
    assert_allclose(result.switches, 2 - np.pi / 2 + np.array([-5e-5, 5e-5]))
    assert result.plot().axes[1].lines[0].get_ydata().max() == 1


@pytest.mark.parametrize("steps", [None, 1000])
def test_a_criterion_lost_in_rounding_is_no_success(steps, method):
    """u = 1 holds x' = x + u at -1, but any error grows as exp(t)."""
    short, long = (
        bang_bang([[1]], [1], [1], None, None, t_end, (-1, 1), x0=[-1], steps=steps, method=method)
        for t_end in (15, 40)
    )
    assert short.success
    assert short.fun == pytest.approx(-1)
    assert (long.success, long.status) == (False, 2)
    assert "rounding" in long.message
