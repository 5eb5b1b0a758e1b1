"""The forms of the functions that collocation takes, its refusals and its failures."""

import itertools
import math
import signal
import subprocess
import sys

import numba
import numpy as np
import pytest

from millesime import Infeasible
from millesime.control import (
    Basis,
    Free,
    Table,
    bang_bang,
    is_controllable,
    linear_quadratic,
    solve,
)

A, B = [[0, 1], [0, 0]], [[0], [1]]
PROBLEM = {
    "dynamics": lambda t, x, u: [x[1], u[0]],
    "x0": [0, 0],
    "t_span": (0, 1),
    "running_cost": lambda t, x, u: u[0] ** 2,
    "terminal_constraints": lambda x: x - [1, 0],
}


def rest_to_rest(**changes):
    return solve(**PROBLEM | changes)


@pytest.fixture
def ct():
    return pytest.importorskip("control")


def test_plain_vectorised_and_compiled_hooks_agree():
    """With u at most 1/2, the cost is T + 1/4 T + p^2 where (1/2 + p) T = 1."""
    pointer = "CPointer(float64)"
    system = numba.cfunc(f"void(intc, float64, {pointer}, {pointer}, {pointer}, voidptr)")

    @system
    def dynamics(n, t, x, u, out, data):
        out[0] = u[0] + u[1]

    @system
    def running(n, t, x, u, out, data):
        out[0] = u[0] ** 2

    @system
    def room(n, t, x, u, out, data):
        out[0] = 0.5 - u[0]

    @system
    def terminal(n, t, x, p, out, data):
        out[0] = t + p[0] ** 2

    @system
    def miss(n, t, x, p, out, data):
        out[0] = x[0] - 1

    def on_columns(t, x, u, p):
        assert x.shape == u.shape == p.shape == (1, len(t))
        return u + p

    plain = {
        "dynamics": lambda t, x, u, p: u + p,
        "running_cost": lambda t, x, u, p: u[0] ** 2,
        "path_constraints": lambda t, x, u, p: 0.5 - u[0],
        "terminal_cost": lambda t, x, p: t + p[0] ** 2,
        "terminal_constraints": lambda t, x, p: x - 1,
    }
    compiled = dict(zip(plain, (dynamics, running, room, terminal, miss), strict=True))
    p = np.linspace(0, 1, 100_001)
    costs = 1.25 / (0.5 + p) + p**2
    for hooks in plain, plain | {"dynamics": on_columns, "vectorized": True}, compiled:
        result = solve(x0=[0], t_span=(0, Free(1)), parameters=Free(0.1), **hooks)
        assert result.success
        assert result.fun == pytest.approx(costs.min(), rel=1e-5)
        assert result.parameters == pytest.approx([p[costs.argmin()]], abs=1e-3)


def test_a_compiled_point_cost():
    pointer = "CPointer(float64)"

    @numba.cfunc(f"void(intc, float64, {pointer}, {pointer}, {pointer}, voidptr)")
    def misfit(n, t, x, p, out, data):
        out[0] = (x[0] - t) ** 2 + p[0] ** 2

    problem = {"n_controls": 0, "parameters": Free(0), "point_costs": ([1, 2], misfit)}
    result = solve(lambda t, x, u, p: p, [0], (0, 2), **problem)
    assert result.parameters == pytest.approx([5 / 7], rel=1e-4)


def test_a_point_cost_sees_its_times_as_they_were_given():
    measured = {t: 2 * (t - 0.1) for t in (0.1, 0.3, 0.7, 1.1, 2.3)}
    costs = list(measured), lambda t, x, p: (x[0] - measured[t]) ** 2
    problem = {"n_controls": 0, "parameters": Free(0), "point_costs": costs}
    result = solve(lambda t, x, u, p: p, [0], (0.1, 2.3), **problem)
    assert result.parameters == pytest.approx([2], rel=1e-4)


@pytest.mark.parametrize("more", [{}, {"vectorized": True}, {"control": Table(3)}])
def test_systems_of_python_control_as_dynamics(ct, more):
    nonlinear = ct.nlsys(lambda t, x, u, params: [x[1], u[0]], states=2, inputs=1)
    for system in ct.ss(A, B, np.eye(2), 0), nonlinear:
        assert rest_to_rest(dynamics=system, **more).fun == pytest.approx(12, rel=1e-5)


def test_systems_of_python_control_as_matrices(ct):
    system = ct.ss(A, B, np.eye(2), 0)
    assert is_controllable(system, None)
    result = linear_quadratic(system, None, 0, 1, 1, x0=[0, 0], h=np.eye(2), g=[1, 0])
    assert result.fun == pytest.approx(6)
    result = bang_bang(system, None, [1, 0], [0, 1], 0, 2, (-1, 1), x0=[0, 0])
    assert result.fun == pytest.approx(1)


def test_unsuitable_systems_are_refused(ct):
    discrete = ct.ss(A, B, np.eye(2), 0, dt=0.1)
    with pytest.raises(ValueError, match="dynamics is a discrete-time"):
        rest_to_rest(dynamics=discrete)
    with pytest.raises(ValueError, match="a is a discrete-time"):
        is_controllable(discrete, None)
    with pytest.raises(TypeError, match="no states"):
        rest_to_rest(dynamics=ct.tf(1, [1, 0, 0]))
    with pytest.raises(ValueError, match="2 states"):
        rest_to_rest(dynamics=ct.ss(A, B, np.eye(2), 0), x0=[0])


def test_python_control_is_not_imported():
    code = "import sys, millesime.control; sys.exit('control' in sys.modules)"
    subprocess.run([sys.executable, "-P", "-c", code], check=True)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x_bounds": (1, -1)}, "x_bounds"),
        ({"x_bounds": (0, 0)}, "x_bounds fixes"),
        ({"x_bounds": (1, 2)}, "outside x_bounds"),
        ({"x_bounds": (-5, 5), "x_guess": [9, 0]}, "x_guess has 9"),
        ({"x_guess": [0, 0, 0]}, "x_guess"),
        ({"x_guess": lambda t: [0, math.nan]}, "x_guess"),
        ({"path_constraints": lambda t, x, u: x[0] - 1}, "x0 breaks path_constraints"),
        ({"path_constraints": 3}, "path_constraints"),
        ({"parameters": [1]}, "parameters must be a Free"),
        ({"point_costs": abs}, "point_costs must be"),
        ({"point_costs": ([2], abs)}, "times of point_costs"),
        ({"point_costs": ([1], abs), "t_span": (0, Free(1))}, "fixed last time"),
        ({"t_span": (Free(0), 1)}, "only the last time"),
        ({"t_span": (0, Free([1, 2]))}, "one number"),
        ({"n_controls": 0}, "nothing to choose"),
        ({"cost_tol": 0}, "cost_tol"),
        ({"vectorized": "yes"}, "vectorized"),
        ({"vectorized": True, "dynamics": lambda t, x, u: x.T}, "dynamics"),
        ({"dynamics": lambda t, x, u: [1, 2, 3]}, "dynamics"),
        ({"control": Basis([abs]), "x_bounds": (-5, 5)}, "x_bounds needs a Table"),
        ({"x0": np.zeros(100)}, "the limit is 100"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rest_to_rest(**changes)


@pytest.mark.parametrize("arguments", [(3, 0, 1), (0, 1, -1), (math.nan,), ([1, 2], [0, 0, 0])])
def test_a_bad_free(arguments):
    with pytest.raises(ValueError, match=r"guess|Free"):
        Free(*arguments)


@pytest.mark.parametrize(
    "limit",
    [
        {"u_bounds": (-1, 1)},
        {"x_bounds": (None, [0.5, math.inf])},
        {"path_constraints": lambda t, x, u: 0.5 - x[1]},
    ],
)
def test_a_target_out_of_reach(limit):
    with pytest.raises(Infeasible, match="no control was found"):
        rest_to_rest(vectorized=True, **limit)


def test_an_unbounded_cost():
    result = rest_to_rest(
        running_cost=None, terminal_constraints=None, terminal_cost=lambda x: x[0], vectorized=True
    )
    assert not result.success
    assert "unbounded" in result.message


def test_the_limit_on_iterations_and_going_on():
    stopped = rest_to_rest(u_bounds=(-5, 5), maxiter=2)
    assert (stopped.success, stopped.nit) == (False, 2)
    assert "maxiter" in stopped.message
    assert rest_to_rest(guess=stopped).fun == pytest.approx(12, rel=1e-5)


@pytest.mark.parametrize("name", ["dynamics", "running_cost", "terminal_constraints"])
@pytest.mark.parametrize("call", [0, 40])
@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_a_hook_stops_the_run(name, call, error):
    calls = itertools.count()

    def hook(*arguments):
        if next(calls) == call:
            signal.raise_signal(signal.SIGINT) if error is KeyboardInterrupt else 1 / 0
        return PROBLEM[name](*arguments)

    with pytest.raises(error):
        rest_to_rest(vectorized=True, **{name: hook})
    assert next(calls) == call + 1
    assert rest_to_rest(vectorized=True).fun == pytest.approx(12, rel=1e-5)
