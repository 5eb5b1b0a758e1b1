"""Verdicts on convex problems that are dressed as real models are, with default options and no derivatives.

The problems are those of tests/dressed.py. An argument gives the first seed.
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.optimize

import millesime
import timing

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import dressed

SEEDS = 20
VERDICTS = ("right", "false success", "wrong failure", "failure")
SOLVERS = {
    "grg": (partial(millesime.minimize, method="grg"), dressed.KINDS),
    "everett": (partial(millesime.minimize, method="everett"), dressed.KINDS),
    "SciPy SLSQP": (partial(scipy.optimize.minimize, method="SLSQP"), dressed.KINDS),
    **{
        name: (partial(millesime.minimize, method=name), ["free"])
        for name in ("nelder-mead", "rosenbrock", "powell")
    },
}


def show(name: str, solve: Callable, kinds: list[str], seeds: range) -> None:
    tally, calls = Counter(), {dress: [] for dress in dressed.DRESSES}
    for dress in dressed.DRESSES:
        for kind in kinds:
            for seed in seeds:
                problem = dressed.problem(seed, kind, dress)
                result = solve(problem.fun, problem.x0, constraints=problem.constraints)
                tally[problem.judge(result)] += 1
                calls[dress].append(result.nfev)
    counts = "".join(f"{tally[verdict]:>15}" for verdict in VERDICTS)
    print(f"  {name:<14}{counts}  " + "".join(f"{np.median(row):>9.0f}" for row in calls.values()))


def main() -> None:
    first = int(sys.argv[1]) if sys.argv[1:] else 1000
    warnings.simplefilter("ignore")
    timing.heading("Verdicts on dressed convex problems, then the median calls under each dress")
    verdicts = "".join(f"{verdict:>15}" for verdict in VERDICTS)
    print(f"  {'':<14}{verdicts}  " + "".join(f"{dress:>9}" for dress in dressed.DRESSES))
    for name, (solve, kinds) in SOLVERS.items():
        show(name, solve, kinds, range(first, first + SEEDS))


if __name__ == "__main__":
    main()
