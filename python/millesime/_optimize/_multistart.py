"""`multistart`: its starts, and the ranking of its runs."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult, OptimizeWarning

from millesime import _checks
from millesime._bridge import Compiled
from millesime._checks import DOUBLE, Reals
from millesime._optimize import _budget, _hooks, _minimize, _recheck, _workers
from millesime._optimize._bounds import read_bounds
from millesime._optimize._constraints import listed
from millesime._optimize._interruption import attach_result
from millesime._optimize._options import given_ctol
from millesime._optimize._sampling import latin_hypercube, read_seed
from millesime._run import Status

_KEYWORDS = [
    name
    for name in inspect.signature(_minimize.minimize).parameters
    if name not in ("fun", "x0", "bounds")
]
_HINTS = {
    "x0": "give points as starts",
    "rng": "give it as seed",
    "maxfev": "give it in options",
    "noise": "give it in options",
    "maxiter": "give it in options",
}
_CTOL = 1e-6  # the violation up to which an unfinished run counts as feasible


class _Summary(OptimizeResult):  # type: ignore[misc]
    """A result that prints how many runs and optima it has, instead of them all."""

    def __repr__(self) -> str:
        lists = {
            name: f"[{len(self[name])} results]" for name in ("runs", "optima") if name in self
        }
        return repr(OptimizeResult(self, **lists))


def multistart(
    fun: Callable[..., Any] | Compiled,
    bounds: Any,
    *,
    starts: int | ArrayLike = 16,
    seed: int | np.random.Generator | np.random.SeedSequence | None = None,
    workers: int | Executor = 1,
    progress: bool = False,
    maximize: bool = False,
    distinct: float = 1e-3,
    budget: int | None = None,
    **minimize_keywords: Any,
) -> OptimizeResult:
    """Run `minimize` from many starts in a box, and return the best run with all the others.

    Parameters
    ----------
    fun : callable or compiled
        The objective, as for `minimize`.
    bounds : scipy.optimize.Bounds or sequence of (lower, upper)
        The box, which must be finite. Equal bounds fix a variable.
    starts : int or array_like of shape (k, n), optional
        How many starts to draw as a Latin hypercube, or the starts themselves.
    seed : int or numpy.random.Generator, optional
        Makes the draw repeatable.
    workers : int or concurrent.futures.Executor, optional
        A number of threads (-1 for one a core), or an executor or a Dask client, which is left
        running. Threads save time only if the hooks are compiled, are loaded or release the GIL. The
        result does not depend on `workers`: each run has its own copy of a loaded model.
    progress : bool, optional
        Whether to show a bar on stderr, with the best value so far.
    maximize : bool, optional
        Whether to seek the largest value. Values keep the caller's sign.
    distinct : float, optional
        Two optima are distinct if some variable differs by more than this fraction of its range.
    budget : int, optional
        The most calls of `fun` in all. The starts share it equally, and the runs that it cuts short go on,
        best first, with what the others have left.
    **minimize_keywords
        `args`, `method`, `jac`, `hess`, `hessp`, `constraints`, `tol`, `callback` and `options`, for
        each run.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The fields of the best run, where a feasible run beats any other, but with `nfev`, `nit` and
        `njev` summed over the runs that returned. It also has:

        runs : list of OptimizeResult
            Every run, in the order of the starts, with its start `x0` and its `exception` or None.
        optima : list of OptimizeResult
            The best run to each distinct optimum, best first, with the `count` and the `indices` of
            the runs that converged there.
        nfailed : int
            How many runs raised an exception.

    Raises
    ------
    KeyboardInterrupt
        At Ctrl-C. Its attribute `result` is made of the runs that had ended, or is None if none had.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If some runs raise an exception. If all do, the first of them is raised instead. Also if, after
        runs on threads, `fun` no longer has its best value at the best point: the runs shared its state.
        The calls of that check are not counted in `nfev`.

    Examples
    --------
    >>> result = multistart(lambda x: (x[0] ** 2 - 1) ** 2 + x[0] / 5, [(-2, 2)], seed=0)
    >>> [optimum.x.round(3) for optimum in result.optima]
    [array([-1.024]), array([0.974])]
    """
    lower, upper = _read_box(bounds)
    points = _read_starts(starts, read_seed(seed), lower, upper)
    reach = (
        _checks.positive("distinct", distinct, DOUBLE, or_zero=True) * (upper / 2 - lower / 2) * 2
    )
    sense = -1 if _checks.flag("maximize", maximize) else 1
    progress = _checks.flag("progress", progress)
    keywords = _read_keywords(fun, minimize_keywords)
    solver = _minimize.maximize if maximize else _minimize.minimize
    job = _workers.Job(solver, fun, {**keywords, "bounds": Bounds(lower, upper)})

    def rank(run: OptimizeResult) -> tuple[bool, bool, float, float, bool]:
        undefined = math.isnan(run.fun)
        value = math.inf if undefined else sense * run.fun
        breach = _violation(run, keywords.get("options"))
        return run.exception is not None, undefined, breach, value, not run.success

    pool = _workers.read_workers(workers)
    account = None if budget is None else _budget.Account(budget, len(points))
    if account:
        finished = account.finished_runs(job, sense, points, pool, rank)
    else:
        finished = _workers.finished_runs(job, points, pool)
    ended: dict[int, OptimizeResult] = {}
    try:
        with closing(finished), closing(_with_bar(finished, len(points), rank)) as shown:
            for index, run in shown if progress else finished:
                ended[index] = run
        result = _summarise(ended, rank, reach)
        _report_failures(result.runs)
        can_recheck = account is None or account.left >= _recheck.MOST_CALLS
        if len(ended) > 1 and can_recheck and _workers.may_share_memory(pool):
            _recheck.warn_if_changed(job, result, pool)
    except KeyboardInterrupt as interrupt:
        attach_result(interrupt, _summarise(ended, rank, reach) if ended else None)
        raise
    return result


def _summarise(
    ended: Mapping[int, OptimizeResult], rank: Callable[[OptimizeResult], Any], reach: Reals
) -> OptimizeResult:
    runs = [ended[index] for index in sorted(ended)]
    order = sorted(range(len(runs)), key=lambda index: rank(runs[index]))
    result = _Summary(runs[order[0]], nfailed=sum(run.exception is not None for run in runs))
    for name in result.keys() & {"nfev", "nit", "njev"}:
        result[name] = sum(run.get(name, 0) for run in runs)
    del result["exception"]
    result.update(runs=runs, optima=_distinct_optima(runs, order, reach))
    return result


def _read_box(bounds: Any) -> tuple[Reals, Reals]:
    lower, upper = read_bounds(bounds, None)
    if not lower:
        raise ValueError("bounds is empty")
    for i, (low, high) in enumerate(zip(lower, upper, strict=True)):
        if math.isinf(low) or math.isinf(high):
            raise ValueError(
                f"bounds[{i}] is ({low:g}, {high:g}), but multistart needs finite bounds"
            )
    return np.array(lower), np.array(upper)


def _read_starts(starts: object, random: np.random.Generator, lower: Reals, upper: Reals) -> Reals:
    n = len(lower)
    points = _checks.doubles("starts", starts)
    if not points.ndim:
        share = latin_hypercube(random, _checks.integer("starts", starts, 1), n)
        drawn: Reals = np.clip((1 - share) * lower + share * upper, lower, upper)
        return drawn
    if points.ndim == 1 and n in (1, points.size):
        points = points.reshape(-1, n)
    if points.shape[1:] != (n,) or not points.size:
        raise ValueError(
            f"starts must be a count, or rows of {n} values to match bounds, but has shape {points.shape}"
        )
    outside = ~((lower <= points) & (points <= upper))
    if outside.any():
        i, j = np.argwhere(outside)[0]
        raise ValueError(
            f"starts[{i}, {j}] is {points[i, j]}, outside its bounds ({lower[j]}, {upper[j]})"
        )
    return points


def _read_keywords(fun: Any, keywords: dict[str, Any]) -> dict[str, Any]:
    for name in keywords:
        if name not in _KEYWORDS:
            hint = _HINTS.get(name, f"it passes {', '.join(_KEYWORDS)} to minimize")
            raise TypeError(f"multistart takes no keyword {name!r}: {hint}")
    args = keywords.get("args", ())
    _hooks.objective(fun, keywords.get("jac"), args if isinstance(args, tuple) else (args,))
    _hooks.check_hessians(keywords.get("hess"), keywords.get("hessp"))
    options = keywords.get("options")
    if isinstance(options, Mapping) and options.get("initial_simplex") is not None:
        raise ValueError("initial_simplex would give every run the same start: give x_scale")
    # The first run would use up an iterator.
    return {**keywords, "constraints": listed(keywords.get("constraints"))}


def _violation(run: OptimizeResult, options: Mapping[str, Any] | None) -> float:
    """How far the run is from feasible: zero if it is within tolerance."""
    if run.success or "maxcv" not in run:
        return 0.0
    ctol = given_ctol(options)
    within = run.maxcv <= (_CTOL if ctol is None else ctol)
    return 0.0 if within and run.status != Status.INFEASIBLE else float(run.maxcv)


def _with_bar(
    finished: _workers.Finished, total: int, rank: Callable[[OptimizeResult], Any]
) -> _workers.Finished:
    from tqdm.auto import tqdm

    seen: set[int] = set()  # under a budget, a run may end several times
    best = None
    with tqdm(total=total, desc="multistart", unit="run") as bar:
        for index, run in finished:
            yield index, run
            best = run if best is None else min(best, run, key=rank)
            bar.set_postfix_str(f"best {best.fun:.6g}", refresh=False)
            bar.update(index not in seen)
            seen.add(index)


def _report_failures(runs: list[OptimizeResult]) -> None:
    failed = [index for index, run in enumerate(runs) if run.exception is not None]
    if len(failed) == len(runs):
        runs[0].exception.add_note(
            f"Every run of multistart failed. This is the error of the first, from x0 = {runs[0].x0}."
        )
        raise runs[0].exception
    if failed:
        warnings.warn(
            f"{len(failed)} of {len(runs)} runs failed. "
            f"The first is runs[{failed[0]}], with {runs[failed[0]].message}",
            OptimizeWarning,
            stacklevel=3,
        )


def _distinct_optima(
    runs: list[OptimizeResult], order: list[int], reach: Reals
) -> list[OptimizeResult]:
    """The best converged run takes all those within `reach`, then the best of the rest, and so on."""
    ends = np.array([run.x for run in runs])
    left = np.array([bool(run.success) for run in runs])
    optima = []
    for index in order:
        if left[index]:
            (near,) = (left & (np.abs(ends - ends[index]) <= reach).all(axis=1)).nonzero()
            left[near] = False
            optima.append(OptimizeResult(runs[index], count=len(near), indices=near))
    return optima
