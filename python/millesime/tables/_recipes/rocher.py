"""The runs behind the nine tables of Rocher (1975), section IV-5."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from millesime import Run, rocher
from millesime.tables._recipes import Values, by_row, in_row, numbered
from millesime.tables._recipes.rocher_arithmetic import chop
from millesime.tables._recipes.rocher_control import optimal_control
from millesime.tables._recipes.rocher_problems import (
    Array,
    Problem,
    nearest_point,
    quartic_bowl,
    rosen_suzuki,
)
from millesime.tables._recipes.rocher_walk import COMMON, Iterate, Walk, require
from millesime.tables._table import Table

_METHODS = {
    "start": "",
    "projected": "Gradient projeté",
    "step": "Gradient réduit",
    "accel": "Accélération de convergence",
}


def projected(table: Table) -> Values:
    """Table I. A run that has stopped stays at its last point."""
    problem = rosen_suzuki(table.setting("constraints")).computed_in(table.setting("hook_dtype"))
    run = rocher.projected_gradient(*problem, **table.keywords("x", "nomax", "dtype", *COMMON))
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


def reduced_with_offset_roots(table: Table) -> Values:
    """Table II. MCADIR's square roots are too large by a fitted amount."""
    single = partial(chop, digits=table.setting("hexadecimal_digits"))

    def root(square: float) -> float:
        return float(single(math.sqrt(single(square)) + table.setting("root_offset")))

    walk = Walk(rosen_suzuki(table.setting("constraints")), table, table.setting("x"), root)
    for _ in table.rows[1:]:
        walk.record(walk.search())
        if walk.ends_cycle:
            walk.accelerate()
    return _rows(table, _as_listed(walk.iterates))


def reduced(table: Table) -> Values:
    """Table III."""
    return _reduced_rows(rosen_suzuki(table.setting("constraints")), table)


def mixed(table: Table) -> Values:
    """Table IV. The run is taken over where it turns to reduced steps, whose rule is fitted."""
    constraints = table.setting("constraints")
    whole = rosen_suzuki(constraints)
    run = rocher.mixed_gradient(*whole, **table.keywords("x", "saturation", *COMMON))
    iterates, history = _iterates(run), run.history
    assert history.ilu is not None
    assert history.te is not None
    turn = [iterate.kind for iterate in iterates].index("step")
    active = list(history.ilu[:turn])

    problem = rosen_suzuki([n for n, on in zip(constraints, active[-1], strict=True) if on])
    walk = Walk(problem, table, iterates[turn - 1].x)
    walk.common.pasin = history.te[turn - 1]
    while turn + len(walk.iterates) <= len(table.rows):
        length = walk.search(parabola=False)
        f_at_length = walk.common.fmax
        walk.move(table.setting("overshoot") * length)
        walk.record(length if walk.common.fmax >= f_at_length else 2 * length)
        if walk.ends_cycle:
            walk.accelerate()
    iterates[turn:] = walk.iterates[1:]

    assert whole.cosa is not None
    active += [np.abs(whole.cosa(iterate.x)) < walk.common.epscon for iterate in iterates[turn:]]
    return by_row(
        table,
        (
            iterate.cells() | {"method": _METHODS[iterate.kind], "ILU": _flags(ilu, " ")}
            for iterate, ilu in zip(iterates, active, strict=True)
        ),
    )


def cubic(table: Table) -> Values:
    """Tables V and VI. A fitted length replaces that of XREDUI in some rows."""
    problem, fitted = nearest_point(), table.setting("steps")
    walk = Walk(problem, table, table.setting("x"))
    for row in table.rows[1:]:
        if row in fitted:
            walk.move(walk.common.pasin)  # the first trial, from which Newton's method goes on
        walk.record(walk.move(fitted[row]) if row in fitted else walk.search())
        if int(row) in table.setting("accelerations"):
            walk.accelerate(updates_fmax=table.setting("acceleration_updates_fmax"))
    return by_row(
        table,
        (
            iterate.cells() | numbered("g", Walk(problem, table, iterate.x).direction())
            for iterate in _as_listed(walk.iterates)
        ),
    )


def approximate_gradient(table: Table) -> Values:
    """Table VII: central differences, in chopped single precision."""
    problem = quartic_bowl()
    single = partial(chop, digits=table.setting("hexadecimal_digits"))
    interval = single(table.setting("difference_interval"))

    def f(x: Array) -> float:
        return float(single(problem.f(single(x))))

    def gradient(x: Array) -> Array:
        differences = [f(x + shift) - f(x - shift) for shift in interval * np.eye(len(x))]
        return single(single(differences) / single(2 * interval))

    def advance(x: Array, pasin: float) -> tuple[Array, float]:
        """Let XREDUI choose the length alone, so that each of its trial points is chopped."""
        direction = gradient(x)

        def point(length: Any) -> Array:
            return single(x + single(single(length) * direction))

        line = rocher.Common(
            lambda length: f(point(length)), np.ones_like, x=[0], pasin=pasin, eps=eps
        )
        line.d = [1]
        require(rocher.xredui(line), "XREDUI")
        return point(line.te), float(single(line.te))

    x, eps = np.array(table.setting("x"), dtype=np.float64), table.setting("eps")
    iterates = [Iterate(x, f(x), "start")]
    for k in range(len(table.rows) - 1):
        if k % table.setting("pasin_period") == 0:
            pasin = table.setting("pasin")
        x, pasin = advance(x, pasin)
        iterates.append(Iterate(x, f(x), "step"))
    return _rows(table, iterates) | _objective_at_the_print(problem, table)


def strict_gradient(table: Table) -> Values:
    """Table VIII. The first trial of each step is fitted."""
    problem = quartic_bowl()
    walk = Walk(problem, table, table.setting("x"))
    for exponent in table.setting("pasin_exponents"):
        walk.common.pasin = table.setting("pasin") * 10.0**exponent
        walk.record(walk.search())
    return _rows(table, walk.iterates) | _objective_at_the_print(problem, table)


def control(table: Table) -> Values:
    """Table IX. The gradient and F, which is headed g4, are taken at the printed points."""
    problem = optimal_control(table)
    values = _reduced_rows(problem, table)
    for row in table.rows:
        walk = Walk(problem, table, _printed_point(table, row))
        values |= in_row(row, numbered("g", [*walk.direction(), walk.common.fmax]))
    return values


def _reduced_rows(problem: Problem, table: Table) -> Values:
    keywords = table.keywords("x", "ivl", "nomax", "accelerate", *COMMON)
    return _rows(table, _as_listed(_iterates(rocher.reduced_gradient(*problem, **keywords))))


def _rows(table: Table, iterates: Iterable[Iterate]) -> Values:
    return by_row(table, (iterate.cells() for iterate in iterates))


def _objective_at_the_print(problem: Problem, table: Table) -> Values:
    return {(row, "F"): problem.f(_printed_point(table, row)) for row in table.rows}


def _printed_point(table: Table, row: str) -> Array:
    columns = numbered("x", table.setting("x"))
    return np.array([float(table.expected((row, column))) for column in columns])


def _iterates(run: Run) -> list[Iterate]:
    history = run.history
    return [
        Iterate(np.array(x, dtype=np.float64), float(f), str(kind))
        for x, f, kind in zip(history.x, history.f, history.kind, strict=True)
    ]


def _as_listed(iterates: Sequence[Iterate]) -> list[Iterate]:
    """Drop the step before each acceleration, which the listed main program does not print."""
    hidden = {k - 1 for k, iterate in enumerate(iterates) if iterate.kind == "accel"}
    return [iterate for k, iterate in enumerate(iterates) if k not in hidden]


def _flags(mask: Iterable[Any], separator: str = "") -> str:
    return separator.join(str(int(flag)) for flag in mask)
