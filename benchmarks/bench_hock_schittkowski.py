"""The GRG beside SLSQP on the Hock-Schittkowski problems, from the published starts.

Both get exact derivatives, or differences with ``--differences``. The GRG has its default options, and
SLSQP those with which it solves the most. A problem is solved if the violation is at most 1e-6 and the
objective is within 1e-6 of the best known value, relative to that value if it exceeds 1.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
import scipy.optimize

import millesime
import s2mpj

# The best known values, where the problem's file states none or a wrong one.
OPTIMA = {
    "HS4": 2.666666667, "HS14": 1.393464974, "HS20": 38.19872981, "HS33": -4.585786438,
    "HS47": -0.02671418269, "HS54": -0.9080747578, "HS55": 6.333333333, "HS67": -1162.119265,
    "HS68": -0.920425004, "HS69": -956.7128872, "HS72": 727.6793578, "HS73": 29.89437816,
    "HS75": 5174.412695, "HS76": -4.681818182, "HS81": 0.05394984773, "HS84": -5280335.133,
    "HS85": -2.215604689, "HS87": 8996.881024, "HS88": 1.362656815, "HS89": 1.362656815,
    "HS90": 1.362656815, "HS91": 1.362656815, "HS92": 1.362656815, "HS102": 911.8805711,
    "HS103": 543.6679584, "HS105": 1136.307304, "HS106": 7049.248021, "HS111": -47.76109086,
    "HS112": -47.76109086, "HS116": 97.58750956, "HS119": 244.8996975,
}  # fmt: skip
CALLS = ("f", "gradient", "g", "jacobian")


def slsqp(**problem: object) -> scipy.optimize.OptimizeResult:
    options = {"ftol": 1e-10, "maxiter": 1000}
    return scipy.optimize.minimize(**problem, method="SLSQP", options=options)


def grg(**problem: object) -> scipy.optimize.OptimizeResult:
    return millesime.minimize(**problem, method="grg")


def attempt(solver: Callable, problem: s2mpj.Problem, exact: bool) -> Counter:
    """The outcome, and at how many points in a row each function was needed."""
    tally, last = Counter(), {}

    def counted(name: str) -> Callable:
        def call(x: np.ndarray) -> object:
            if name not in last or last[name][0] != x.tobytes():
                tally[name] += 1
                last[name] = x.tobytes(), getattr(problem, name)(x)
            return np.copy(last[name][1])

        return call

    limits = (
        counted("g"),
        problem.g_lower,
        problem.g_upper,
        counted("jacobian") if exact else "2-point",
    )
    result = solver(
        fun=counted("f"),
        x0=problem.x0,
        jac=counted("gradient") if exact else None,
        bounds=scipy.optimize.Bounds(problem.lower, problem.upper),
        constraints=[scipy.optimize.NonlinearConstraint(*limits)] if problem.m else [],
    )
    best = OPTIMA[problem.name] if problem.name in OPTIMA else problem.stated_optimum()
    feasible = problem.violation(result.x) <= 1e-6
    tally["solved"] = int(feasible and problem.f(result.x) <= best + 1e-6 * max(1, abs(best)))
    tally["false"] = int(result.success and not feasible)
    return tally


def main() -> None:
    exact = "--differences" not in sys.argv
    warnings.simplefilter("ignore")
    print(f"\n{'Hock-Schittkowski':<18}", *(f"| {name:<39}" for name in ("GRG", "SLSQP")))
    print(
        " " * 18,
        *2 * ["| solved" + "".join(f"{name:>8}" for name in ("f", "grad", "g", "jac")) + " "],
    )
    rows = {}
    for problem in s2mpj.hock_schittkowski():
        rows[problem.name] = pair = [attempt(solver, problem, exact) for solver in (grg, slsqp)]
        cells = (
            f"| {'yes' if side['solved'] else 'NO':<6}"
            + "".join(f"{side[call]:>8}" for call in CALLS)
            for side in pair
        )
        print(f"{problem.name:<18}", "  ".join(cells), flush=True)
    both = [pair for pair in rows.values() if pair[0]["solved"] and pair[1]["solved"]]
    for side, name in enumerate(("GRG", "SLSQP")):
        missed = [problem for problem, pair in rows.items() if not pair[side]["solved"]]
        false = sum(pair[side]["false"] for pair in rows.values())
        print(f"{name} solves {len(rows) - len(missed)} of {len(rows)}, and misses", *missed)
        print(f"  successes claimed at an infeasible point: {false}")
        medians = (f"{call} {np.median([pair[side][call] for pair in both]):g}" for call in CALLS)
        print(f"  median calls on the {len(both)} that both solve:", ", ".join(medians))


if __name__ == "__main__":
    main()
