"""Every solver, on a hook that turns to NaN or infinity, adds noise, or raises at a chosen call.

Each run must end, keep its bounds and its budget, claim no false success, let go of the hook, and leave
the next run right. `make test-sanitized` looks for leaks in Fortran over the same runs.
"""

import gc
import math
import warnings
import weakref
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import millesime
from millesime import allocation, arome, baissac, control, orstom, rocher

LOW, HIGH, START, BEST = -3.0, 4.0, [3.0, -2.0], np.array([1.0, 2.0])
BOX = [(LOW, HIGH)] * 2
BUDGET = 3000


class Planted(Exception):
    pass


@dataclass
class Fault:
    """Spoils the results of a hook from call number `first`, for `length` calls."""

    kind: str = "none"
    first: int = 0
    length: int = 0
    calls: int = 0
    outside: bool = False

    def on(self, function):
        def hook(*arguments):
            self.calls += 1
            self.outside |= not np.all((arguments[-1] >= LOW) & (arguments[-1] <= HIGH))
            value = np.asarray(function(*arguments), float)
            if not self.first <= self.calls < self.first + self.length:
                return value
            if self.kind == "raise":
                raise Planted
            if self.kind == "noise":
                return value + 1e-3 * math.sin(1e4 * self.calls)
            return np.full_like(value, float(self.kind))

        return hook


def bowl(x):
    return (x - BEST) @ (x - BEST)


def slope(x):
    return 2 * (x - BEST)


DISC = lambda x: 9 - x @ x, lambda x: -2 * x
LINE = lambda x: x[0] + x[1] - 1, lambda x: [1, 1]


def minimize(method, where="fun"):
    def solve(spoil):
        hooks = {"fun": bowl, "jac": slope if where == "jac" else None, "g": DISC[0]}
        hooks[where] = spoil(hooks[where])
        disc = {"type": "ineq", "fun": hooks["g"]} if method in ("grg", "everett") else ()
        result = millesime.minimize(
            hooks["fun"], START, (), method, hooks["jac"], BOX, disc, options={"maxfev": BUDGET}
        )
        assert result.nfev <= BUDGET
        return result.x, result.success, BEST

    return solve


def least_squares(where):
    def solve(spoil):
        hooks = {"fun": lambda x: [*x - BEST, 1], "jac": None}
        if where == "jac":
            hooks["jac"] = lambda x: np.eye(3, 2)
        hooks[where] = spoil(hooks[where])
        with warnings.catch_warnings(action="ignore"):  # of a Jacobian that is dropped
            result = millesime.least_squares(x0=START, bounds=(LOW, HIGH), max_nfev=BUDGET, **hooks)
        assert result.nfev <= BUDGET
        return result.x, result.success, BEST

    return solve


def ascent(loop, constraint, start, *base):
    def solve(spoil):
        run = loop(
            spoil(lambda x: -bowl(x)), lambda x: -slope(x), *constraint, start, *base, gtol=1e-3
        )
        return run.x, run.status is millesime.Status.CONVERGED, [0, 1] if base else BEST

    return solve


def legacy(call):
    """For the routines that claim no success."""
    return lambda spoil: (call(spoil), False, None)


def smooth(spoil):
    result = allocation.smooth(spoil(slope), [LOW] * 2, HIGH, 1)
    return result.x, result.success, [0, 1]


def over_time(spoil):
    result = allocation.over_time(spoil(lambda t, v: v - t), LOW, HIGH, (0, 1), 1)
    return [result.multiplier if result.success else 0], result.success, [0.5]


def steer(spoil):
    result = control.solve(
        spoil(lambda t, x, u: u),
        [0],
        (0, 1),
        control=control.Table(2, "constant"),
        running_cost=lambda t, x, u: u[0] ** 2,
        terminal_cost=lambda x: (x[0] - 4) ** 2,
        u_bounds=(LOW, HIGH),
        maxfev=30,
    )
    return result.u(0.5) if result.success else [0], result.success, [2]


def collocate(spoil):
    result = control.solve(
        spoil(lambda t, x, u: u),
        [0],
        (0, 1),
        running_cost=lambda t, x, u: u[0] ** 2,
        terminal_cost=lambda x: (x[0] - 4) ** 2,
        u_bounds=(LOW, HIGH),
        vectorized=True,
        maxiter=40,
    )
    return result.u(0.5) if result.success else [0], result.success, [2]


TOLERANCES = 1e-6, 1e-6, 1e-6, 1e-6
BOUNDED = {
    **{name: minimize(name) for name in ("grg", "nelder-mead", "rosenbrock", "powell", "everett")},
    "grg, gradient": minimize("grg", "jac"),
    "grg, constraint": minimize("grg", "g"),
    "everett, constraint": minimize("everett", "g"),
    "least_squares": least_squares("fun"),
    "least_squares, Jacobian": least_squares("jac"),
    "simple": legacy(
        lambda spoil: orstom.simple(spoil(bowl), HIGH, LOW, START, [1, 2], 2, 99, 0.5).x
    ),
    "rosen": legacy(lambda spoil: orstom.rosen(spoil(bowl), HIGH, LOW, START, [1, 2], 2, 99).x),
    "pow": legacy(lambda spoil: arome.pow(spoil(bowl), START, BOX, maxiter=9).x),
    "evert": legacy(lambda spoil: arome.evert(spoil(bowl), sum, [1], START, BOX, [1], maxiter=3).x),
    "nbor": legacy(lambda spoil: arome.nbor(spoil(np.square), LOW, HIGH)[:1]),
    "rea": legacy(lambda spoil: arome.rea(spoil(np.square), LOW, HIGH)),
    "luus_jaakola": legacy(
        lambda spoil: arome.luus_jaakola(spoil(bowl), START, 9, g=BOX, p=20, maxiter=9).x
    ),
    "nbor, ibm1130": legacy(
        lambda spoil: arome.nbor(spoil(np.square), LOW, HIGH, arithmetic="ibm1130")[:1]
    ),
    "bissection": legacy(lambda spoil: baissac.bissection(spoil(float), LOW, HIGH, 1e-9, 1e-9)),
    "directe": legacy(
        lambda spoil: baissac.directe(
            spoil(lambda i, x: x - i), [LOW] * 2, [HIGH] * 2, 1, *TOLERANCES
        )
    ),
    "variation": legacy(
        lambda spoil: baissac.variation(
            spoil(lambda t, v: v - t), LOW, HIGH, 0, 1, 1, 2, -9, 9, *TOLERANCES
        )
    ),
    "smooth": smooth,
    "over_time": over_time,
    "control": steer,
    "control, collocation": collocate,
}
SOLVERS = BOUNDED | {
    "reduced": ascent(rocher.reduced_gradient, LINE, START, [1, 0]),
    "projected": ascent(rocher.projected_gradient, DISC, [2, -2]),
    "mixed": ascent(rocher.mixed_gradient, DISC, [2, -2]),
    "resol": legacy(
        lambda spoil: rocher.resol(spoil(lambda t, y, aa: -y), 1e-6, 1, 1, 0, [1], npas=99)[1]
    ),
}


@cache
def clean(name):
    return SOLVERS[name](Fault().on)[0]


faults = st.builds(
    Fault,
    kind=st.sampled_from(["nan", "inf", "-inf", "noise", "raise"]),
    first=st.integers(1, 12) | st.integers(1, 200),
    length=st.sampled_from([1, 3, 10**9]),
)


@pytest.mark.parametrize("name", SOLVERS)
@settings(derandomize=True, max_examples=30, deadline=None, database=None)
@given(fault=faults)
def test_a_faulty_hook(name, fault):
    hooks = []
    if (name, fault.kind) == ("control", "noise"):
        fault.length = min(
            fault.length, 300
        )  # endless noise takes the mesh to its limit, in seconds

    def spoil(function):
        hook = fault.on(function)
        hooks.append(weakref.ref(hook))
        return hook

    try:
        x, success, best = SOLVERS[name](spoil)
    except Planted:
        assert fault.calls == fault.first
    except ValueError:  # these refuse, by name, a slope that is NaN or goes the wrong way
        refusing = "bissection", "directe", "variation", "smooth", "over_time", "nbor"
        assert name in refusing or (name, fault.first) == ("least_squares", 1)
        assert fault.kind != "raise"
    else:
        assert fault.kind != "raise" or fault.calls < fault.first
        assert np.isfinite(x).all()
        assert not success or np.allclose(x, best, atol=0.1 if fault.kind == "noise" else 1e-2)
    assert not (fault.outside and name in BOUNDED)
    if hooks[0]():
        gc.collect()
    assert hooks[0]() is None
    assert_array_equal(SOLVERS[name](Fault().on)[0], clean(name))
