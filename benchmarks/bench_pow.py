"""The cost of one evaluation of a cheap objective through POW, beside SciPy's Powell."""

import scipy.optimize

from bench_simple import START, compiled, objective
from millesime.arome import pow
from timing import fastest, figure, heading, ratio

BOX = [(-5.0, 4.0)] * len(START)


def by_scipy() -> int:
    options = {"xtol": 1e-6, "ftol": 1e-15}
    return scipy.optimize.minimize(
        objective, START, method="Powell", bounds=BOX, options=options
    ).nfev


if __name__ == "__main__":
    runs = {
        "POW, Python hook": lambda: pow(objective, START, BOX).nfev,
        "POW, compiled hook": lambda: pow(compiled, START, BOX).nfev,
        "SciPy": by_scipy,
    }
    counts = {name: run() for name, run in runs.items()}
    cost = {name: seconds / counts[name] for name, seconds in fastest(runs, 1.0).items()}
    heading("One evaluation in a box of 4 variables, with set-up and history")
    for name, seconds in cost.items():
        figure(f"{name}, over a run of {counts[name]}", 1e6 * seconds, "us")
    ratio("Python hook against SciPy's Powell", cost["SciPy"] / cost["POW, Python hook"], 5)
    ratio("compiled hook against SciPy's Powell", cost["SciPy"] / cost["POW, compiled hook"])
