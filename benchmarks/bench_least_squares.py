"""`least_squares` beside SciPy's and DFO-LS: evaluations, digits and time."""

import argparse
import contextlib
import json
import statistics
import sys
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import dfols
import numpy as np
import scipy.optimize

import least_squares_set
import millesime
from timing import fastest, heading, ratio

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import fits

BEST = json.loads(Path(__file__).with_name("least_squares_best.json").read_text(encoding="utf-8"))
BUDGETS = 10, 25, 100  # times n + 1 calls
NOISE = 1e-4
TIGHT = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}


def by_dfols(fun, x0):
    """In units of the start, without which it solves far fewer."""
    unit, most = np.where(x0 == 0, 1, abs(x0)), BUDGETS[-1] * (len(x0) + 1)
    result = dfols.solve(lambda y: fun(y * unit), x0 / unit, maxfun=most, do_logging=False)
    result.x = result.x * unit
    return result


RIVALS = {
    "millesime": millesime.least_squares,
    "SciPy": scipy.optimize.least_squares,
    "DFO-LS": by_dfols,
}
# How the residuals are seen, and the share of the gap that may be left.
VIEWS = {
    "smooth, 1e-7": (lambda fun: fun, 1e-7),
    "noisy, 1e-3": (lambda fun: least_squares_set.noisy(fun, NOISE, 0), 1e-3),
    "six digits, 1e-3": (lambda fun: lambda x: fits.six_digits(fun(x)), 1e-3),
}


class Over(Exception):
    pass


def goal(problem, share):
    start, best = problem.residuals(problem.x0), BEST[problem.name]
    return best + share * (start @ start - best)


def stencils_needed(solve, problem, view, share):
    """The calls, over n + 1, until the true sum of squares first meets its goal."""
    calls, stencil, enough, met = 0, len(problem.x0) + 1, goal(problem, share), False

    def counted(x):
        nonlocal calls, met
        calls += 1
        r = problem.residuals(x)
        met = r @ r <= enough
        if met or calls >= BUDGETS[-1] * stencil:
            raise Over
        return r

    with contextlib.suppress(Over, ValueError, np.linalg.LinAlgError):
        solve(view(counted), problem.x0.copy())
    return calls / stencil if met else np.inf


def profiles(problems):
    heading(f"Of {len(problems)} problems, those solved within {BUDGETS} times (n + 1) calls")
    for label, (view, share) in VIEWS.items():
        for name, solve in RIVALS.items():
            needed = np.array([stencils_needed(solve, p, view, share) for p in problems])
            print(f"  {label:<18}{name:<12}", *(f"{np.sum(needed <= b):>5}" for b in BUDGETS))


def certified(problems):
    heading(f"Of NIST's {len(problems)} fits: parameters to 4 digits, and standard errors to 1%")
    rivals = RIVALS | {
        "SciPy, tight": partial(scipy.optimize.least_squares, max_nfev=5000, **TIGHT)
    }
    for name, solve in rivals.items():
        digits = errors = 0
        for problem in problems:
            result, known = solve(problem.residuals, problem.x0.copy()), problem.certified
            digits += np.allclose(result.x, known["x"], rtol=1e-4, atol=0)
            found = getattr(result, "standard_errors", np.nan)
            errors += np.allclose(found, known["standard_errors"], rtol=1e-2, atol=0)
        print(f"  {name:<14}{digits:>5}{errors or '':>5}")


def dressed(seeds):
    heading("Dressed regressions: right and said so, false successes, and median calls")
    for dress in fits.DRESSES:
        line = f"  {dress:<9}"
        for name in "millesime", "SciPy":
            verdicts, counts = Counter(), []
            for fit in (fits.fit(curve, dress, seed) for curve in fits.CURVES for seed in seeds):
                calls = []
                counted = partial(
                    lambda x, fun, calls: calls.append(x) or fun(x), fun=fit.fun, calls=calls
                )
                with contextlib.suppress(ValueError):
                    verdicts[fit.judge(RIVALS[name](counted, fit.x0, bounds=fit.bounds))] += 1
                counts.append(len(calls))
            line += f"{name:>12}{verdicts['right']:>5}{verdicts['false success']:>4}{np.median(counts):>6.0f}"
        print(f"{line}   of {len(counts)}")


def speed(problems):
    ratios = []
    for problem in problems:
        runs = {
            name: partial(RIVALS[name], problem.residuals, problem.x0) for name in list(RIVALS)[:2]
        }
        if all(2 * run().cost <= goal(problem, 1e-7) for run in runs.values()):
            times = fastest(runs, 0.05)
            ratios.append(times["SciPy"] / times["millesime"])
    heading(f"A whole fit with a Python hook, on the {len(ratios)} that both solve")
    ratio("against SciPy's default, geometric mean", statistics.geometric_mean(ratios), 3)
    ratio("median", statistics.median(ratios))
    ratio("worst", min(ratios))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nist", type=Path, metavar="JSON", help="adds NIST's 54 regressions")
    path = parser.parse_args().nist
    regressions = list(least_squares_set.nist(path)) if path else []
    everything = [*least_squares_set.more_wild(), *regressions]
    with warnings.catch_warnings(action="ignore"):
        speed(everything)
        profiles(everything)
        if regressions:
            certified(regressions)
        dressed(range(1000, 1020))
