"""The runs behind the nine tables of Rocher (1975), section IV-5."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from millesime import Run, rocher
from millesime.tables._recipes import Values, by_row, in_row, numbered
from millesime.tables._recipes.rocher_control import optimal_control
from millesime.tables._recipes.rocher_problems import (
    Array,
    Problem,
    nearest_point,
    quartic_bowl,
    rosen_suzuki,
)
from millesime.tables._table import Table

_COMMON = ("pasin", "epscon", "eps", "iterma")
_METHODS = {
    "start": "",
    "projected": "Gradient projeté",
    "step": "Gradient réduit",
    "accel": "Accélération de convergence",
}


class _Iterate(NamedTuple):
    x: Array
    f: float
    kind: str

    def cells(self) -> dict[str, Any]:
        return {**numbered("x", self.x), "F": self.f, "star": "*" if self.kind == "accel" else ""}


def projected(table: Table) -> Values:
    """Table I. A run that has stopped stays at its last point."""
    problem = rosen_suzuki(table.setting("constraints"))
    run = rocher.projected_gradient(*problem, **table.keywords("x", "nomax", "dtype", *_COMMON))
    iterates, history = _iterates(run), run.history
    assert history.ilu is not None
    assert history.ivl is not None
    reached = (min(int(label), len(iterates) - 1) for label in table.rows)
    return by_row(
        table,
        (
            # The listing prints three flags of IVL, out of four.
            iterates[k].cells() | {"ILU": _flags(history.ilu[k]), "IVL": _flags(history.ivl[k][:3])}
            for k in reached
        ),
    )


def reduced(table: Table) -> Values:
    """Tables II and III."""
    return _reduced_rows(rosen_suzuki(table.setting("constraints")), table)


def mixed(table: Table) -> Values:
    """Table IV. The run is taken over at its first acceleration, which needs a fitted weight."""
    constraints = table.setting("constraints")
    whole = rosen_suzuki(constraints)
    keywords = table.keywords("x", "nomax", "saturation", "pasred", "parabola", *_COMMON)
    run = rocher.mixed_gradient(*whole, **keywords)
    end, history = table.setting("nomax") + 1, run.history
    assert history.ilu is not None
    assert history.te is not None
    iterates, active = _iterates(run)[:end], list(history.ilu[:end])

    problem = rosen_suzuki([n for n, on in zip(constraints, active[-1], strict=True) if on])
    common = _common(problem, table, iterates[-1].x)
    common.pasin = table.setting("pasred")
    cycle = common.nplusp - common.nc + 1
    steps = [float(te) for te in history.te[end - cycle : end]]
    steps[0] *= table.setting("first_weight")
    while len(iterates) < len(table.rows):
        iterates += _accelerate(common, steps, iterates)
        steps = []
        for _ in range(min(cycle, len(table.rows) - len(iterates))):
            _set_direction(common, problem)
            _require(rocher.xredui(common, parabola=table.setting("parabola")), "XREDUI")
            steps.append(common.te)
            iterates.append(_best(common, "step"))

    assert whole.cosa is not None
    active += [np.abs(whole.cosa(iterate.x)) < common.epscon for iterate in iterates[end:]]
    return by_row(
        table,
        (
            iterate.cells() | {"method": _METHODS[iterate.kind], "ILU": _flags(ilu, " ")}
            for iterate, ilu in zip(iterates, active, strict=True)
        ),
    )


def cubic(table: Table) -> Values:
    """Tables V and VI: the run's first cycle, a cycle at the fitted step, and the run's end."""
    problem = nearest_point()
    run = _reduced_gradient(problem, table)
    free = np.flatnonzero(np.equal(table.setting("ivl"), 0))
    steps = [table.setting("second_cycle_step")] * (len(free) + 1)
    iterates = run[: len(steps) + 1]
    for step in steps:
        x = iterates[-1].x.copy()
        x[free] += step * _reduced_gradient_at(x, problem, table)
        feasible, inew = rocher.calva(_common(problem, table, x), x)
        _require(inew, "CALVA")
        x[:] = feasible
        iterates.append(_Iterate(x, problem.f(x), "step"))
    iterates += _accelerate(_common(problem, table, iterates[-1].x), steps, iterates)

    rows = (
        iterate.cells() | numbered("g", _reduced_gradient_at(iterate.x, problem, table))
        for iterate in _as_listed(iterates)
    )
    return by_row(table, rows) | in_row(table.rows[-1], run[-1].cells())


def unconstrained(table: Table) -> Values:
    """Tables VII and VIII. F is taken at the printed points, which the run does not follow."""
    problem = quartic_bowl()
    values = _reduced_rows(problem, table)
    for row in table.rows:
        values[row, "F"] = problem.f(_printed_point(table, row))
    return values


def control(table: Table) -> Values:
    """Table IX. The gradient and F, which is headed g4, are taken at the printed points."""
    problem = optimal_control(table)
    values = _reduced_rows(problem, table)
    for row in table.rows:
        x = _printed_point(table, row)
        values |= in_row(
            row, numbered("g", [*_reduced_gradient_at(x, problem, table), problem.f(x)])
        )
    return values


def _reduced_rows(problem: Problem, table: Table) -> Values:
    iterates = _as_listed(_reduced_gradient(problem, table))
    return by_row(table, (iterate.cells() for iterate in iterates))


def _printed_point(table: Table, row: str) -> Array:
    columns = numbered("x", table.setting("x"))
    return np.array([float(table.expected((row, column))) for column in columns])


def _reduced_gradient(problem: Problem, table: Table) -> list[_Iterate]:
    keywords = table.keywords("x", "ivl", "nomax", "accelerate", *_COMMON)
    return _iterates(rocher.reduced_gradient(*problem, **keywords))


def _iterates(run: Run) -> list[_Iterate]:
    history = run.history
    return [
        _Iterate(np.array(x, dtype=np.float64), float(f), str(kind))
        for x, f, kind in zip(history.x, history.f, history.kind, strict=True)
    ]


def _best(common: rocher.Common, kind: str) -> _Iterate:
    return _Iterate(np.array(common.xmax, dtype=np.float64), common.fmax, kind)


def _as_listed(iterates: Sequence[_Iterate]) -> list[_Iterate]:
    """Drop the step before each acceleration, which the listed main program does not print."""
    hidden = {k - 1 for k, iterate in enumerate(iterates) if iterate.kind == "accel"}
    return [iterate for k, iterate in enumerate(iterates) if k not in hidden]


def _common(problem: Problem, table: Table, x: Array) -> rocher.Common:
    return rocher.Common(*problem, x=x, **table.keywords("ivl", *_COMMON))


def _set_direction(common: rocher.Common, problem: Problem) -> None:
    common.c = problem.gradf(np.array(common.x, dtype=np.float64))
    _require(rocher.gredui(common), "GREDUI")


def _reduced_gradient_at(x: Array, problem: Problem, table: Table) -> Array:
    common = _common(problem, table, x)
    _set_direction(common, problem)
    return np.array(common.d[: common.nplusp - common.nc], dtype=np.float64)


def _accelerate(
    common: rocher.Common, steps: Sequence[float], iterates: Sequence[_Iterate]
) -> list[_Iterate]:
    """Extrapolate from the last cycle. Return the new iterate, or none if it is refused."""
    xet, inew = rocher.calxet(common, steps, [iterate.x for iterate in iterates[-len(steps) - 1 :]])
    if inew or rocher.xetm(common, xet):
        return []
    return [_best(common, "accel")]


def _require(inew: int, routine: str) -> None:
    if inew:
        raise RuntimeError(f"{routine} reported an incident")


def _flags(mask: Iterable[Any], separator: str = "") -> str:
    return separator.join(str(int(flag)) for flag in mask)
