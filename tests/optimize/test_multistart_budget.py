"""`multistart` under a total budget, and what it keeps at Ctrl-C."""

import itertools

import numpy as np
import pytest

from millesime import Status, multistart

BOX = [(-5, 5), (-5, 5)]


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def runs(result):
    return list(map(dict, result.runs))


@pytest.mark.parametrize(
    "method", ["nelder-mead", "rosenbrock", "powell", "grg", "everett", "BFGS"]
)
@pytest.mark.parametrize("budget", [1, 5, 30, 100, 700])
def test_the_budget_holds_whatever_the_workers(method, budget):
    found = []
    for workers in 1, 2:
        calls = []
        fun = lambda x, calls=calls: calls.append(x) or himmelblau(x)
        result = multistart(
            fun, BOX, starts=8, seed=0, method=method, budget=budget, workers=workers
        )
        assert result.nfev <= len(calls) <= budget
        assert workers > 1 or result.nfev == len(calls)
        assert len(result.runs) == min(budget, 8)
        found.append(runs(result))
    np.testing.assert_equal(*found)


def test_the_recheck_of_a_noisy_objective_is_within_the_budget():
    for budget in 40, 200:
        calls = itertools.count(1)
        fun = lambda x, calls=calls: himmelblau(x) + 1e-9 * np.sin(next(calls))
        multistart(fun, BOX, starts=4, seed=0, budget=budget, workers=2)
        assert next(calls) - 1 <= budget


def test_an_ample_budget_changes_nothing():
    keywords = {"seed": 0, "maximize": True, "args": 7, "options": {"maxfev": 50}}
    fun = lambda x, top: top - himmelblau(x)
    expected = runs(multistart(fun, BOX, **keywords))
    np.testing.assert_equal(runs(multistart(fun, BOX, budget=10**6, **keywords)), expected)


def test_an_unfinished_run_gets_what_the_others_leave(capsys):
    fun = lambda x: himmelblau(x) if x[0] > 0 else np.nan
    starts = [[1, 1]] + [[-4, 0]] * 19
    result = multistart(fun, BOX, starts=starts, budget=600, progress=True)
    first = result.runs[0]
    assert (first.status, first.x0.tolist()) == (Status.CONVERGED, [1, 1])
    assert first.nfev > 600 / 20
    assert first.x == pytest.approx([3, 2])
    assert "20/20" in capsys.readouterr().err


@pytest.mark.parametrize("budget", [0, 2.5, True, "many"])
def test_a_bad_budget_is_named(budget):
    with pytest.raises((TypeError, ValueError), match="budget must"):
        multistart(himmelblau, BOX, budget=budget)


@pytest.mark.parametrize("budget", [None, 10**4])
def test_ctrl_c_keeps_the_finished_runs(budget):
    def interrupted(starts):
        def fun(x):
            if x.tolist() == [5, 5]:
                raise KeyboardInterrupt
            return himmelblau(x)

        with pytest.raises(KeyboardInterrupt) as caught:
            multistart(fun, BOX, starts=starts, budget=budget)
        return caught.value

    interrupt = interrupted([[1, 1], [-3, 3], [5, 5], [0, 0]])
    expected = multistart(himmelblau, BOX, starts=[[1, 1], [-3, 3]])
    np.testing.assert_equal(runs(interrupt.result), runs(expected))
    assert (interrupt.result.fun, len(interrupt.result.optima)) == (expected.fun, 2)
    assert "sys.last_value.result" in interrupt.__notes__[0]
    assert interrupted([[5, 5]]).result is None
