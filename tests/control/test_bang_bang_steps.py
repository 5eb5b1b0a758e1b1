"""bang_bang on equal steps: Louadj's example 5.9, and seeded systems against linprog."""

import pickle
import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import linprog

from millesime import Infeasible
from millesime.control import InitialSet, bang_bang

MASSES = np.zeros((5, 5))
MASSES[:4, :4] = [[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [0.1, -1.01, 0, 0]]
EXAMPLE = {
    **{"a": MASSES, "b": [0, 0, 1, 0, 1], "c": [0, 0, 0, 0, -1], "h": np.eye(4, 5)},
    **{"g": np.zeros(4), "t_end": 25, "u_bounds": (0, 1), "x0": [0.1, 0.25, 2, 1, 0]},
}
CART = {
    **{"a": [[0, 1], [0, 0]], "b": [0, 1], "c": [1, 0], "h": [0, 1], "g": 0},
    **{"t_end": 2, "u_bounds": (-1, 1), "x0": [0, 0], "steps": 10},
}
KINDS = ["plain", "whole", "tied", "dependent", "twins", "free", "open", "far", "edge"]


@pytest.mark.parametrize(
    ("steps", "printed", "unit"),
    [
        (100, 6.6243433, 1e-7),
        (1000, 6.602499, 1e-6),
        (10000, 6.602054, 1e-6),
        (25000, 6.60205, 1e-6),
    ],
)
def test_printed_values(steps, printed, unit):
    result = bang_bang(**EXAMPLE, steps=steps, support=[5, 10, 15, 20])
    assert result.success
    assert 0 <= -result.fun - printed < unit  # the thesis truncates
    assert result.gap < 1e-12
    assert result.nit < 40


def test_a_million_steps_reach_the_continuous_optimum():
    result = bang_bang(**EXAMPLE, steps=10**6)
    assert result.fun == pytest.approx(-6.6020493850, abs=2e-9)
    assert result.maxcv < 1e-12
    exact = [2.9569223, 5.4863582, 9.5514499, 12.2055906, 17.6189602, 19.0374331]
    assert result.switches == pytest.approx(exact, abs=1e-4)


def test_trajectory_is_that_of_the_control():
    result = pickle.loads(pickle.dumps(bang_bang(**EXAMPLE, steps=20)))
    x, b = EXAMPLE["x0"], np.array(EXAMPLE["b"])
    for t in np.arange(20) * 1.25:
        arc = solve_ivp(
            lambda _, x, u: MASSES @ x + b * u,
            (t, t + 1.25),
            x,
            t_eval=[t + 0.4, t + 1.25],
            args=(result.u(t + 0.5),),
            rtol=1e-10,
            atol=1e-12,
        )
        assert result.x(arc.t) == pytest.approx(arc.y, abs=1e-7)
        x = arc.y[:, -1]


def test_beta_stops_early_at_a_feasible_control():
    best = bang_bang(**EXAMPLE, steps=1000).fun
    results = [bang_bang(**EXAMPLE, steps=1000, beta=beta) for beta in (10, 3, 1e-9)]
    for beta, result in zip((10, 3, 1e-9), results, strict=True):
        assert result.maxcv < 1e-11
        assert best - result.fun - 1e-12 <= result.gap <= beta
    assert results[0].nit < results[1].nit < results[2].nit


def test_the_last_support_restarts_the_method():
    first = bang_bang(**EXAMPLE, steps=1000)
    again = bang_bang(**EXAMPLE, steps=1000, support=first.support)
    assert (again.nit, again.fun) == (0, pytest.approx(first.fun))
    assert bang_bang(**EXAMPLE, steps=1000, support=[25, 25]).fun == pytest.approx(first.fun)


def seeded(kind, seed):
    """The arguments of bang_bang, and what linprog makes of them."""
    rng = np.random.default_rng([KINDS.index(kind), seed])
    n, r, steps = rng.integers(2, 7), rng.integers(1, 4), rng.choice([1, 3, 20, 150, 700])
    m, t_end = rng.integers(1, n + 1), rng.uniform(1, 4)
    a, b, c, h = (rng.normal(size=shape) for shape in ((n, n), (n, r), n, (m, n)))
    a /= 2
    if kind in ("whole", "edge") or (kind == "open" and seed % 2):
        a, b, c, h = np.triu(a.round(), 1), b.round(), c.round(), h.round()
    if kind == "tied":
        c = rng.normal(size=m) @ h * (seed % 3)
    if kind == "dependent":
        h = np.vstack([h, rng.normal(size=(2, m)) @ h])
    if kind == "twins":
        b[:] = b[:, :1]
    low, high, z = -rng.integers(0, 3, r), rng.integers(1, 3, r), rng.normal(size=n)
    lower, upper, matrix = z.copy(), z.copy(), np.zeros((0, n))
    if kind in ("free", "open"):
        widths = [0, 1, np.inf if kind == "open" else 2]
        lower, upper = z - rng.choice(widths, n), z + rng.choice(widths, n)
        matrix = rng.normal(size=(rng.integers(0, n), n))
    step = expm(np.block([[a, b], [np.zeros((r, n + r))]]) * t_end / steps)[:n]
    effect = np.eye(n)
    for _ in range(steps):
        effect = np.hstack([step[:, :n] @ effect, step[:, n:]])
    u = np.tile(high, steps) if kind == "edge" else rng.uniform(low, high, (steps, r)).ravel()
    g = h @ effect @ np.append(z, u) + (kind == "far") * 3 * rng.normal(size=len(h))
    peer = linprog(
        -c @ effect,
        A_eq=np.vstack([h @ effect, np.pad(matrix, ((0, 0), (0, r * steps)))]),
        b_eq=np.append(g, matrix @ z),
        bounds=np.c_[np.append(lower, np.tile(low, steps)), np.append(upper, np.tile(high, steps))],
        options={"presolve": False, "dual_feasibility_tolerance": 1e-10},
    )
    initial = InitialSet(matrix, matrix @ z, lower, upper)
    return (a, b, c, h, g, t_end, (low, high)), {"initial": initial, "steps": steps}, peer


@pytest.mark.parametrize("seed", [*range(7), 38])
@pytest.mark.parametrize("kind", KINDS)
def test_seeded_systems_agree_with_linprog(kind, seed):
    arguments, keywords, peer = seeded(kind, seed)
    for beta in (0, 0.05):
        if peer.status == 2:
            with pytest.raises(Infeasible, match="cannot be reached"):
                bang_bang(*arguments, **keywords, beta=beta)
            continue
        result = bang_bang(*arguments, **keywords, beta=beta)
        if peer.status == 3:
            assert not result.success
            assert "unbounded" in result.message
            continue
        assert result.success
        slack = 1e-7 * (1 + abs(peer.fun))
        assert -slack <= -peer.fun - result.fun <= result.gap + slack
        assert result.gap <= beta + 1e-3 * slack


@pytest.mark.parametrize(
    "problem",
    [{**EXAMPLE, "c": np.zeros(5)}, {**CART, "a": [[0, 1], [0, -0.3]], "c": [0, 0.7], "g": 0.1}],
)
def test_ties_do_not_make_the_control_chatter(problem):
    result = bang_bang(**{**problem, "steps": 20000})
    assert result.success
    assert len(result.switches) < 20


def test_a_target_on_the_edge_of_reach():
    edge = {**CART, "h": np.eye(2), "steps": 100000}
    assert bang_bang(**{**edge, "g": [1, 0]}).switches == pytest.approx([1])
    with pytest.raises(Infeasible):
        bang_bang(**{**edge, "g": [1 + 1e-7, 0]})


@pytest.mark.parametrize("beta", [0, 1e-3])
@pytest.mark.parametrize("far", [1e20, np.inf])
def test_distant_bounds_on_the_initial_state(far, beta):
    problem = {**CART, "c": [0, 1], "h": [1, 1], "g": 2, "x0": None}
    result = bang_bang(**problem, initial=InitialSet([1, 2], 3, -far, far), beta=beta)
    assert result.success
    assert result.fun == pytest.approx(1, abs=beta + 1e-12)


def test_a_control_lost_to_rounding_is_no_success():
    result = bang_bang(**{**CART, "a": [[0, 1], [1, 0]], "t_end": 50, "x0": [0.1, 0]})
    assert not result.success
    assert "ill-conditioned" in result.message


def test_a_stiff_system_keeps_its_slow_mode_and_its_small_values():
    a = np.diag([-1e12, -1e-3, -50])
    result = bang_bang(a, [1e12, 0, 0], [1, 0, 0], None, None, 2, (0, 1), x0=[0, 1, 1], steps=9)
    assert result.x(2) == pytest.approx(np.exp([0, -2e-3, -100]), rel=1e-13, abs=0)


def test_no_end_conditions():
    assert bang_bang(**{**CART, "h": None, "g": None}).fun == pytest.approx(2)


def test_a_mode_that_no_input_moves():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(2, 2)))[0]
    system = turn @ np.diag([0, -1]) @ turn.T, turn[:, 0], turn[:, 0], turn[:, 1]
    assert bang_bang(*system, 0, 2, (-1, 1), x0=[0, 0], steps=500).fun == pytest.approx(2)
    with pytest.raises(Infeasible):
        bang_bang(*system, 1e-6, 2, (-1, 1), x0=[0, 0], steps=500)


def test_an_empty_initial_set_is_named():
    with pytest.raises(Infeasible, match="initial is empty"):
        bang_bang(**{**CART, "x0": None}, initial=InitialSet([1, 1], 3, 0, 1))


@pytest.mark.parametrize(("x0", "time"), [(1, 7.0978), (1e200, 2.4927)])
@pytest.mark.parametrize("t_end", [7.5, 1000])
def test_overflow_is_dated(x0, time, t_end):
    result = bang_bang(100, 1, 1, None, None, t_end, (-1, 1), x0=x0, steps=100)
    assert not result.success
    assert float(re.findall(r"t = (\S+)", result.message)[0]) == pytest.approx(time, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("a", [[0, 1]]), ("a", [[0, np.nan], [0, 0]]), ("b", [1]), ("b", [[0, 1]]), ("c", [1])],
        *[("h", [1, 0, 0]), ("h", None), ("g", [0, 0]), ("g", np.nan), ("t_end", 0), ("x0", None)],
        *[("u_bounds", bad) for bad in (1, (1, -1), (0, np.inf), (np.nan, 1), ([0, 0], 1))],
        *[("steps", 0), ("steps", 2.5), ("steps", 1e11), ("method", "simplex"), ("beta", -1)],
        *[("support", [3]), ("support", [0.5, 1]), ("support", [[1, 1]]), ("support", np.nan)],
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=rf"\b{name}\b"):
        bang_bang(**{**CART, name: value})
