"""The direct searches beside SciPy's and NLopt's, on the small problems of S2MPJ.

A run solves a problem if, within the budget, it closes the gap between the start and the lowest value
that any run reaches, to within a tolerance (More and Wild 2009). A value outside the bounds does not
count. Millesime keeps its default tolerances, and the peers' are tightened so that they do not stop
early. To keep the time down, a problem with more than 40 groups and elements is left out.

A last table counts the verdicts on L1 and minimax fits, whose optima `linprog` gives.
"""

import contextlib
import itertools
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import nlopt
import numpy as np
import scipy.optimize

import millesime
import s2mpj
import timing

MOST_TERMS = 40
BUDGETS = {
    "100(n+1)": lambda n: 100 * (n + 1),
    "500n": lambda n: 500 * n,
    "1000n": lambda n: 1000 * n,
}
TOLERANCES = (1e-3, 1e-5, 1e-7)
TARGETS = {
    "nelder-mead": ("SciPy adaptive Nelder-Mead", "NLopt Nelder-Mead"),
    "powell": ("SciPy Powell",),
}

Objective = Callable[[np.ndarray], float]
Solver = Callable[[Objective, np.ndarray, scipy.optimize.Bounds, int], None]


def ours(method, f, x0, bounds, budget):
    millesime.minimize(f, x0, method=method, bounds=bounds, options={"maxfev": budget})


def with_scipy(method, options, f, x0, bounds, budget):
    bounded = np.isfinite([bounds.lb, bounds.ub]).any()
    options = options | {"maxfev": budget, "maxiter": budget}
    with contextlib.suppress(
        RuntimeError
    ):  # Powell's bracket can fail: the values so far still count
        scipy.optimize.minimize(
            f, x0, method=method, bounds=bounds if bounded else None, options=options
        )


def with_nlopt(f, x0, bounds, budget):
    solver = nlopt.opt(nlopt.LN_NELDERMEAD, len(x0))
    solver.set_min_objective(lambda x, _: f(x))
    solver.set_lower_bounds(bounds.lb)
    solver.set_upper_bounds(bounds.ub)
    solver.set_maxeval(budget)
    solver.set_xtol_rel(1e-14)
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.runtime_error):
        solver.optimize(x0)


SOLVERS: dict[str, Solver] = {
    **{name: partial(ours, name) for name in ("nelder-mead", "rosenbrock", "powell")},
    "SciPy adaptive Nelder-Mead": partial(
        with_scipy, "Nelder-Mead", {"adaptive": True, "xatol": 1e-12, "fatol": 1e-14}
    ),
    "NLopt Nelder-Mead": with_nlopt,
    "SciPy Powell": partial(with_scipy, "Powell", {"xtol": 1e-8, "ftol": 1e-14}),
}


def problems(kind: str) -> Iterator[s2mpj.Problem]:
    return (problem for problem in s2mpj.small_problems(kind) if problem.terms <= MOST_TERMS)


def progress(solver: Solver, problem: s2mpj.Problem) -> np.ndarray:
    """The value at the start, then the lowest within each budget."""
    objective, values = problem.quick_objective(), []
    x0 = problem.x0.clip(problem.lower, problem.upper)
    budgets = [budget(len(x0)) for budget in BUDGETS.values()]

    def f(x: np.ndarray) -> float:
        value = objective(x)
        inside = (problem.lower <= x).all() and (x <= problem.upper).all()
        values.append(value if inside and np.isfinite(value) else np.inf)
        return value

    with warnings.catch_warnings(action="ignore"):
        start = objective(x0)
        solver(f, x0, scipy.optimize.Bounds(problem.lower, problem.upper), max(budgets))
    return np.array([start, *(min([start, *values[:budget]]) for budget in budgets)])


def solved(runs: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each solver's counts, by budget and then by tolerance. `runs` has a row for each problem."""
    lowest = np.min([rows[:, -1] for rows in runs.values()], axis=0)
    return {
        name: np.array(
            [
                np.sum(values - lowest <= tolerance * (rows[:, 0] - lowest))
                for values in rows.T[1:]
                for tolerance in TOLERANCES
            ]
        )
        for name, rows in runs.items()
    }


def show(title: str, counts: dict[str, np.ndarray]) -> None:
    timing.heading(title)
    print(f"  {'budget':<28}" + "".join(f"{name:>21}" for name in BUDGETS))
    print(f"  {'tolerance':<28}" + "".join(f"{value:>7.0e}" for value in TOLERANCES) * len(BUDGETS))
    for name, row in counts.items():
        print(f"  {name:<28}" + "".join(f"{count:>7}" for count in row))
    for name, peers in TARGETS.items():
        for peer in peers:
            timing.ratio(f"{name} / {peer}, worst column", min(counts[name] / counts[peer]), 1)


def kinked_fits() -> Iterator[tuple[Objective, np.ndarray, list, float]]:
    """Linear fits in the L1 and the largest norm, free and in a box, each with its least value."""
    for n, seed, order, limit in itertools.product(
        (3, 5, 8, 12, 20), range(5), (1, np.inf), (np.inf, 1.5)
    ):
        random = np.random.default_rng([n, seed])
        a = random.normal(size=(6 * n, n))
        b = a @ random.normal(0, 2, n) + random.standard_t(3, len(a))
        slack = np.eye(len(a)) if order == 1 else np.ones((len(a), 1))
        bounds, k = [(-limit, limit)] * n, slack.shape[1]
        exact = scipy.optimize.linprog(
            np.r_[np.zeros(n), np.ones(k)],
            np.block([[a, -slack], [-a, -slack]]),
            np.r_[b, -b],
            bounds=bounds + [(0, None)] * k,
        )
        norm = partial(np.linalg.norm, ord=order)
        yield (
            lambda x, a=a, b=b, norm=norm: norm(a @ x - b),
            random.uniform(-1, 1, n),
            bounds,
            exact.fun,
        )


def show_kinks() -> None:
    fits = list(kinked_fits())
    rivals = {
        name: partial(millesime.minimize, method=name)
        for name in ("nelder-mead", "rosenbrock", "powell")
    }
    rivals["SciPy adaptive Nelder-Mead"] = lambda f, x0, bounds: scipy.optimize.minimize(
        f,
        x0,
        method="Nelder-Mead",
        bounds=bounds,
        options={
            "adaptive": True,
            "xatol": 1e-8,
            "fatol": 1e-8,
            "maxfev": 200 * len(x0) * (len(x0) + 20),
        },
    )
    timing.heading(f"Verdicts on {len(fits)} L1 and minimax fits in 3 to 20 variables, to 1e-6")
    columns = ("right", "false success", "no success", "evaluations")
    print(f"  {'':<28}" + "".join(f"{column:>15}" for column in columns))
    for name, solve in rivals.items():
        tally = Counter()
        for f, x0, bounds, least in fits:
            result = solve(f, x0, bounds=bounds)
            verdict = "right" if result.fun <= least * (1 + 1e-6) else "false success"
            tally[verdict if result.success else "no success"] += 1
            tally["evaluations"] += result.nfev
        print(f"  {name:<28}" + "".join(f"{tally[column]:>15}" for column in columns))


def main() -> None:
    totals = dict.fromkeys(SOLVERS, 0)
    for kind, title in (("u", "unconstrained"), ("b", "bounded")):
        chosen = list(problems(kind))
        runs = {
            name: np.array([progress(solver, problem) for problem in chosen])
            for name, solver in SOLVERS.items()
        }
        counts = solved(runs)
        show(f"Problems solved, of {len(chosen)} {title} ones with n <= 10", counts)
        totals = {name: totals[name] + counts[name] for name in SOLVERS}
    show("Problems solved, of both kinds", totals)
    show_kinks()


if __name__ == "__main__":
    main()
