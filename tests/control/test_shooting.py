import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

from millesime import Status
from millesime.control import integrate, is_controllable, shoot


@pytest.mark.parametrize(
    ("method", "order"), [("euler", 1), ("midpoint", 2), ("heun", 2), ("rk4", 4)]
)
def test_the_order_of_each_method(method, order):
    coarse, fine = (
        integrate(lambda t, y: y * np.cos(t), (0, 2), 1, steps=n, method=method).y[0, -1]
        - np.exp(np.sin(2))
        for n in (100, 200)
    )
    assert_allclose(np.log2(coarse / fine), order, atol=0.1)


@pytest.mark.parametrize(("method", "value"), [("midpoint", 0.25), ("heun", 0.5), ("rk4", 1 / 3)])
def test_one_step_backwards_is_the_methods_quadrature(method, value):
    assert_allclose(
        integrate(lambda t, y: t * t, (1, 0), 0, steps=1, method=method).y[0, 1], -value
    )


def test_a_blow_up_gives_its_time():
    def square(t, y):
        return float(y[0]) * float(y[0])

    for result in (integrate(square, (0, 2), 1), shoot(square, lambda a, b: b, (0, 2), 1)):
        assert result.status == Status.NOT_FINITE
        assert 1 <= result.t[-1] < 1.1
        assert f"t = {result.t[-1]:g}" in result.message


def test_shooting_on_a_nonlinear_problem():
    result = shoot(
        lambda t, y: [y[1], 1.5 * y[0] ** 2], lambda a, b: [a[0] - 4, b[0] - 1], (0, 1), [4, -5]
    )
    assert result.success
    assert_allclose(result.y[0], 4 / (1 + result.t) ** 2, rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-15, 1e-9, 1e9, 1e15])
def test_shooting_in_any_units(unit):
    def bc(a, b):
        return [a[0] - 4 * unit, b[0] - unit]

    curve = shoot(lambda t, y: [y[1], 1.5 * y[0] ** 2 / unit], bc, (0, 1), [4 * unit, -5 * unit])
    ball = shoot(lambda t, y: [y[1], -10 * unit], bc, (0, 2), [0, 0])
    line = shoot(lambda t, y: [y[1], 0], bc, (0, 2), [0, 0])
    for result, speed in ((curve, -8), (ball, 8.5), (line, -1.5)):
        assert result.success
        assert_allclose(result.y[:, 0] / unit, [4, speed], rtol=1e-9)


def test_a_quarter_of_an_orbit_in_metres():
    radius, speed = 7e6, 7500.0
    result = shoot(
        lambda t, y: [*y[2:], *(-radius * speed**2 * y[:2] / np.hypot(*y[:2]) ** 3)],
        lambda a, b: [a[0] - radius, a[1], b[0], b[1] - radius],
        (0, np.pi / 2 * radius / speed),
        [radius, 0, 1000, 7000],
        steps=300,
    )
    assert result.success
    assert_allclose(result.y[2:, 0], [0, speed], atol=1e-5)


def test_a_guess_far_too_large_is_not_taken_for_the_unit():
    result = shoot(lambda t, y: -y, lambda a, b: b - 1, (0, 1), 1e15)
    assert_allclose(result.y[0, 0], np.e, rtol=1e-9)


def test_a_resonance_has_no_solution():
    result = shoot(lambda t, y: [y[1], -y[0]], lambda a, b: [a[0], b[0] - 1], (0, np.pi), [0, 1])
    assert not result.success


def test_compiled_hooks_give_the_same_path():
    @numba.cfunc(
        "void(intc, float64, CPointer(float64), CPointer(float64), CPointer(float64), voidptr)"
    )
    def fun(n, t, y, unused, out, data):
        out[0], out[n - 1] = y[1], 6 * t

    @numba.cfunc("void(intc, CPointer(float64), CPointer(float64), voidptr)")
    def bc(size, ends, out, data):
        out[0], out[1] = ends[0] - 1, ends[size // 2] - 13

    path = integrate(fun, (0, 2), [1, 2])
    assert_allclose(path.y[0], 1 + 2 * path.t + path.t**3, rtol=1e-13)
    for slope in (fun, lambda t, y: [y[1], 6 * t]):
        for conditions in (bc, lambda a, b: [a[0] - 1, b[0] - 13]):
            result = shoot(slope, conditions, (0, 2), [0, 0], steps=100)
            assert result.success
            assert_allclose(result.y, path.y, rtol=1e-9)
    with pytest.raises(TypeError, match="compiled fun must have the signature"):
        integrate(bc, (0, 2), [1, 2])
    with pytest.raises(TypeError, match="compiled bc must have the signature"):
        shoot(fun, fun, (0, 2), [1, 2])


def test_too_many_steps_are_refused_at_once():
    with pytest.raises(ValueError, match="steps"):
        integrate(lambda t, y: y, (0, 1), 1, steps=2 * 10**9)


def test_shooting_reports_failure():
    def status(bc, **options):
        return shoot(lambda t, y: 0, bc, (0, 1), 1, steps=1, **options).status

    assert status(lambda a, b: 1) == Status.SINGULAR
    assert status(lambda a, b: abs(b) + 1) == Status.STALLED
    assert status(lambda a, b: b**3, maxiter=2) == Status.ITERATION_LIMIT
    assert status(lambda a, b: np.nan) == Status.NOT_FINITE
    with pytest.raises(ValueError, match="bc must return shape"):
        status(lambda a, b: [1, 2])
    with pytest.raises(ZeroDivisionError):
        status(lambda a, b: 1 / 0)


def test_kalmans_test_where_the_powers_lose_rank():
    a = np.diag(np.arange(1.0, 21))
    assert is_controllable(a, np.ones(20))
    assert not is_controllable(a, np.arange(20))
    assert not is_controllable(np.eye(2), [1, 1])
    assert is_controllable(np.zeros((2, 2)), [[1e-20, 0], [0, 1]])
    assert not is_controllable(1, 0)
