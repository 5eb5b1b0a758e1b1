"""The co-control and the potentials of bang_bang: the maximum principle, and linprog's duals."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import linprog

from millesime.control import InitialSet, bang_bang, linear_quadratic

CART = [[0, 1], [0, 0]], [0, 1], [1, 0], [0, 1], 0, 2, (-1, 1)
MODES = [{"method": "discrete"}, {"method": "support"}, {"steps": 70}]


def masses(**options):
    """Example 5.9."""
    a = np.zeros((5, 5))
    a[:4, :4] = [[0, 0, 1, 0], [0, 0, 0, 1], [-1, 1, 0, 0], [0.1, -1.01, 0, 0]]
    problem = a, [0, 0, 1, 0, 1], [0, 0, 0, 0, -1], np.eye(4, 5), np.zeros(4), 25, (0, 1)
    return bang_bang(*problem, x0=[0.1, 0.25, 2, 1, 0], **options)


def seeded(seed):
    """Two inputs, two end conditions and a free start, with a target in reach."""
    rng = np.random.default_rng(seed)
    a, b, c, h, row, z = (rng.normal(size=s) for s in ((4, 4), (4, 2), 4, (2, 4), (1, 4), 4))
    problem = {"a": a / 2, "b": b, "c": c, "h": h, "g": h @ expm(1.5 * a) @ z, "t_end": 3}
    initial = InitialSet(row, row @ z, z - 0.5, z + 0.5)
    return {**problem, "u_bounds": (-1, 2), "initial": initial}


def test_example_5_9():
    result = masses()
    potentials = [2.6158712661, 1.5493734826, -0.3243238092, -5.4801307883]
    assert_allclose(result.potentials, potentials, rtol=0, atol=1e-9)
    assert_allclose(result.cocontrol(result.switches), 0, atol=1e-11)
    fine, t = masses(steps=25000), np.linspace(0, 25, 40)
    assert_allclose(fine.potentials, potentials, atol=5e-3)
    assert_allclose(fine.cocontrol(t), result.cocontrol(t), atol=5e-3)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("seed", range(8))
def test_the_maximum_principle(seed, mode):
    p = seeded(seed)
    result = bang_bang(**p, **mode)
    assert result.success
    t = np.append(np.linspace(0, 3, 701), np.linspace(0, 3, 71))
    t = np.append(t, np.nextafter(t, 0))
    delta, u = result.cocontrol(t), result.u(t)
    assert (np.abs(delta) > 1e-9).mean() > 0.9
    assert_array_equal(u[delta > 1e-9], -1)
    assert_array_equal(u[delta < -1e-9], 2)

    end = p["c"] - result.potentials[:2] @ p["h"]
    costate = solve_ivp(
        lambda _, psi: -psi @ p["a"], (3, 0), end, dense_output=True, rtol=1e-11, atol=1e-13
    ).sol
    if "steps" not in mode:
        assert_allclose(delta, -p["b"].T @ costate(t), atol=1e-8)
    start = p["initial"]
    estimates = result.potentials[2:] @ start.matrix - costate(0)
    assert_allclose(result.x0[estimates > 1e-7], start.lower[estimates > 1e-7])
    assert_allclose(result.x0[estimates < -1e-7], start.upper[estimates < -1e-7])


@pytest.mark.parametrize("seed", range(8))
def test_on_steps_they_are_linprogs_duals(seed):
    p, steps = seeded(seed), 60
    start, length = p["initial"], p["t_end"] / steps
    step = expm(np.block([[p["a"], p["b"]], [np.zeros((2, 6))]]) * length)[:4]
    effect = np.eye(4)
    for _ in range(steps):
        effect = np.hstack([step[:, :4] @ effect, step[:, 4:]])
    peer = linprog(
        -p["c"] @ effect,
        A_eq=np.vstack([p["h"] @ effect, np.pad(start.matrix, ((0, 0), (0, 2 * steps)))]),
        b_eq=np.append(p["g"], start.value),
        bounds=[*zip(start.lower, start.upper, strict=True), *[(-1, 2)] * (2 * steps)],
    )
    result = bang_bang(**p, steps=steps)
    assert_allclose(result.potentials, -peer.eqlin.marginals, atol=1e-8)
    costs = (peer.lower.marginals + peer.upper.marginals)[4:].reshape(steps, 2).T
    assert_allclose(length * result.cocontrol((np.arange(steps) + 0.3) * length), costs, atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_potentials_are_the_derivatives_of_the_exact_optimum(seed):
    p = seeded(seed)
    start = p["initial"]

    def optimum(shift):
        initial = InitialSet(start.matrix, start.value + shift[2:], start.lower, start.upper)
        return bang_bang(**{**p, "g": p["g"] + shift[:2], "initial": initial}).fun

    slopes = [(optimum(shift) - optimum(-shift)) / 2e-5 for shift in 1e-5 * np.eye(3)]
    assert_allclose(bang_bang(**p).potentials, slopes, rtol=1e-5, atol=1e-7)


def test_after_an_early_stop_the_cocontrol_accounts_for_the_gap():
    result, t = masses(steps=1000, beta=3), (np.arange(1000) + 0.5) / 40
    delta = result.cocontrol(t)
    assert result.gap > 0.01
    assert (delta * (result.u(t) - (delta < 0))).sum() / 40 == pytest.approx(result.gap)


def test_a_singular_arc_has_no_cocontrol_to_follow():
    result = bang_bang(*CART[:2], [0, 1], np.eye(2), [0.1, 0.2], 1, (-1, 1), x0=[0, 0])
    assert_allclose(result.potentials, [0, 1], atol=1e-12)
    assert_allclose(result.cocontrol([0, 0.5, 1]), 0, atol=1e-12)


@pytest.mark.parametrize("steps", [None, 10])
def test_a_free_end_and_a_failure(steps):
    free = bang_bang(*CART[:3], None, None, *CART[5:], x0=[0, 0], steps=steps)
    free = pickle.loads(pickle.dumps(free))
    assert free.potentials.shape == (0,)
    assert_allclose(free.cocontrol(0.5), [-1.5])
    assert free.plot(cocontrol=True).axes[2].get_title() == ""
    failed = bang_bang(100, 1, 1, 1, 0, 1000, (-1, 1), x0=1, steps=steps)
    assert failed.cocontrol is None
    assert_array_equal(failed.potentials, [np.nan])


def test_the_plot_shows_them_on_request():
    result = masses()
    assert len(result.plot().axes) == 2
    axes = result.plot(cocontrol=True).axes[2]
    curve, _, dots = axes.lines
    assert_array_equal(curve.get_ydata(), result.cocontrol(curve.get_xdata())[0])
    assert_array_equal(dots.get_xdata(), result.switches)
    assert axes.get_title() == "potentials: 2.616, 1.549, -0.3243, -5.48"
    with pytest.raises(ValueError, match="holds no co-control"):
        linear_quadratic(-1, 1, 1, 1, 1, x0=1).plot(cocontrol=True)


def test_results_pickled_by_the_first_release_still_work():
    """They solve CART from rest, exactly and on 10 steps."""
    exact, stepped = pickle.loads(Path(__file__).with_name("bang_bang_0168a3e.pickle").read_bytes())
    for result in (exact, stepped):
        assert_allclose(result.x([1, 2]), [[0.5, 1], [1, 0]], atol=1e-12)
        assert_allclose(result.u([0.5, 1.5]), [[1, -1]])
        assert "optimal" in repr(result)
        assert len(result.plot().axes) == 2
        with pytest.raises(ValueError, match="holds no co-control"):
            result.plot(cocontrol=True)
