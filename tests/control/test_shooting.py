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
