"""The cost of one evaluation of a cheap objective through SIMPLE, beside NLopt and SciPy."""

import ctypes
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import nlopt
import numba
import numpy as np
import scipy.optimize

from millesime import Run
from millesime.orstom import simple
from timing import fastest, figure, heading, ratio

START = [-1.2, 1.0, -1.2, 1.0]
SIGNATURE = "float64(intc, CPointer(float64), voidptr)"


def objective(x: np.ndarray, _gradient: object = None) -> float:
    return (x[0] - 1) ** 2 + 10 * (x[1] - x[0]) ** 2 + (x[2] + 2) ** 2 + (x[3] - x[2]) ** 2


@numba.cfunc(SIGNATURE)
def compiled(n, x, data):
    return (x[0] - 1) ** 2 + 10 * (x[1] - x[0]) ** 2 + (x[2] + 2) ** 2 + (x[3] - x[2]) ** 2


@numba.cfunc(SIGNATURE)
def drifting(n, x, data):
    """As cheap, but it changes at each call, so that a run lasts for all its iterations."""
    calls = numba.carray(data, 1, np.float64)
    calls[0] += 1
    return (x[0] - 1) ** 2 + x[1] ** 2 + x[2] ** 2 + x[3] ** 2 + 1e-3 * calls[0]


def endless(nk: int, history: bool = False) -> Run:
    counter = np.zeros(16)  # a cache line to itself
    hook = scipy.LowLevelCallable(drifting.ctypes, counter.ctypes.data_as(ctypes.c_void_p))
    return ours(hook, nk, history=history)


def ours(hook: object, nk: int = 10**5, history: bool = True) -> Run:
    return simple(hook, None, None, START, [1, 2, 3, 4], 0, nk, 1.0, history=history)


def by_nlopt(budget: int) -> int:
    search = nlopt.opt(nlopt.LN_NELDERMEAD, len(START))
    search.set_min_objective(objective)
    search.set_maxeval(budget)
    search.optimize(START)
    return search.get_numevals()


def by_scipy(budget: int) -> int:
    options = {"maxfev": budget, "xatol": 0, "fatol": 0}
    return scipy.optimize.minimize(objective, START, method="Nelder-Mead", options=options).nfev


def one_evaluation() -> None:
    budget = ours(objective).nfev
    runs = {
        "SIMPLE, Python hook": lambda: ours(objective).nfev,
        "SIMPLE, compiled hook": lambda: ours(compiled).nfev,
        "NLopt": lambda: by_nlopt(budget),
        "SciPy": lambda: by_scipy(budget),
    }
    cost = {name: seconds / runs[name]() for name, seconds in fastest(runs, 1.0).items()}
    heading(f"One evaluation in 4 variables, over runs of {budget}, with set-up and history")
    for name, seconds in cost.items():
        figure(name, 1e6 * seconds, "us")
    ratio("Python hook against NLopt", cost["NLopt"] / cost["SIMPLE, Python hook"], 1)
    ratio("Python hook against SciPy", cost["SciPy"] / cost["SIMPLE, Python hook"], 8)
    ratio("compiled hook against SciPy", cost["SciPy"] / cost["SIMPLE, compiled hook"], 80)


def two_threads(one: Callable[[], Run], target: float | None = None) -> None:
    begin = time.perf_counter()
    calls = one().nfev
    repeats = max(1, int(0.1 / (time.perf_counter() - begin)))

    def batch(_: object = None) -> None:
        for _ in range(repeats):
            one()

    with ThreadPoolExecutor(2) as pool:
        seconds = fastest({"one": batch, "two": lambda: list(pool.map(batch, range(2)))}, 1.5)
    ratio(f"runs of {calls} evaluations", 2 * seconds["one"] / seconds["two"], target)


def history() -> None:
    heading("The history, for each iterate of a compiled run")
    for nk in (10**3, 10**4, 10**5):
        seconds = fastest({"on": partial(endless, nk, True), "off": partial(endless, nk, False)})
        nit = endless(nk).nit
        figure(f"{nit} iterates", 1e9 * (seconds["on"] - seconds["off"]) / nit, "ns")


if __name__ == "__main__":
    one_evaluation()
    heading("Throughput of two threads against one, with a compiled hook")
    two_threads(partial(endless, 10**4), 1.7)
    two_threads(partial(ours, compiled))
    history()
