"""The examples of Baissac (1965)."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from millesime import baissac
from millesime.tables._recipes import Values, by_row, in_row, numbered
from millesime.tables._table import Table

_Vector = NDArray[np.floating[Any]]
_Tolerances = dict[str, Any]


def cost_curve(table: Table) -> Values:
    """List the breakpoints of the least cost."""
    curve = baissac.bellman_karush(**table.keywords("xs", "ys"))
    if len(curve.x) > len(table.rows):
        raise ValueError(f"the curve has {len(curve.x)} breakpoints, not {len(table.rows)}")
    return by_row(table, ({"u": u, "M": m} for u, m in zip(curve.x, curve.y, strict=True)))


def allocations(table: Table) -> Values:
    """Join the pieces of the curve along which the same sector goes on growing."""
    curve = baissac.bellman_karush(**table.keywords("xs", "ys"))
    runs: list[dict[str, float]] = []
    previous = None
    for low, high in pairwise(curve.x):
        # Two allocations may tie at a breakpoint, so each piece is read from inside.
        third = (high - low) / 3
        first, second = curve.allocate(low + third), curve.allocate(high - third)
        start, end = 2 * first - second, 2 * second - first
        sector = int(np.argmax(end - start))
        if previous is None or runs[-1]["sector"] != sector + 1 or not np.allclose(start, previous):
            runs.append({"u": low, **numbered("x", start), "sector": sector + 1})
        runs[-1]["limit"], previous = end[sector], end

    values = by_row(table, runs)
    for row in "a", "b":
        u = float(table.printed[row, "u"])
        values |= in_row(row, {**numbered("x", curve.allocate(u)), "M": curve(u)})
    return values


def kasi(table: Table) -> Values:
    """Run KASI for each total."""
    runs = (baissac.kasi(**table.keywords("xs", "ys"), total=float(row)) for row in table.rows)
    return by_row(table, ({**numbered("x", act), "COUT": cout} for act, cout in runs))


def quadratic(table: Table) -> Values:
    """Run DIRECTE for each total."""
    tolerances = _tolerances(**table.keywords("eps", "epsi"))
    sectors = np.arange(1, 5)
    values: Values = {}
    for row in table.rows:
        x = baissac.directe(
            lambda i, x: x + (i - 1), **table.keywords("av", "ap"), w=float(row), **tolerances
        )
        cost = np.sum((x + sectors - 1) ** 2 / 2 + sectors)
        values |= in_row(row, {**numbered("x", x), "M": cost})
    return values


def quartic(table: Table) -> Values:
    """Run DIRECTE for each pair of tolerances."""
    values: Values = {}
    for row, printed in _printed_tolerances(table):
        recovered = table.setting("tolerances").get(row)
        tolerances = _tolerances(*recovered) if recovered else printed
        x = baissac.directe(lambda _, x: x**3, **table.keywords("av", "ap", "w"), **tolerances)
        values |= _errors(row, "x", x - 2, float(np.sum(x**4)) / 4 - 16)
    return values


def parabola(table: Table) -> Values:
    """Run VARIATION once."""
    tolerances = _tolerances(**table.keywords("eps", "epsi"))
    _, v, cost = _solve_parabola(table, table.setting("n"), tolerances)
    return by_row(table, ({"v": value} for value in v)) | in_row("all", {"M": cost})


def parabola_errors(table: Table) -> Values:
    """Run VARIATION for each pair of tolerances and each step."""
    values: Values = {}
    for row, tolerances in _printed_tolerances(table):
        t, v, cost = _solve_parabola(table, int(table.printed[row, "N"]), tolerances)
        values |= _errors(row, "v", v - np.maximum(2, t + 0.5), cost - table.setting("m"))
    return values


def comparison(table: Table) -> Values:
    """Run VARIATION on the nodes and DIRECTE on the midpoints of one grid."""
    values: Values = {}
    for row, tolerances in _printed_tolerances(table):
        solve = _solve_on_nodes if row.startswith("V") else _solve_on_midpoints
        t, v, cost = solve(table, tolerances)
        values |= _errors(row, "v", v - np.minimum(10 - t, 18 / (t + 1)), cost - table.setting("m"))
    return values


def _solve_parabola(
    table: Table, n: int, tolerances: _Tolerances
) -> tuple[_Vector, _Vector, float]:
    l1, l2 = table.setting("bracket")
    w = table.setting("w")
    v = baissac.variation(
        lambda t, v: 2 * (v - t), lambda _: 2, lambda _: 4, 1, 2, w, n, l1, l2, **tolerances
    )
    t = np.linspace(1, 2, n + 1)
    return t, v, _trapezoid(v * v - 2 * v * t + 4, 1 / n)


def _solve_on_nodes(table: Table, tolerances: _Tolerances) -> tuple[_Vector, _Vector, float]:
    l1, l2 = table.setting("bracket")
    w, n = table.setting("w"), table.setting("n")
    v = baissac.variation(
        lambda t, v: (t + 1) * v, lambda _: 0, lambda t: 10 - t, 0, 10, w, n, l1, l2, **tolerances
    )
    t = np.linspace(0, 10, n + 1)
    return t, v, _trapezoid((t + 1) * v * v / 2, 10 / n)


def _solve_on_midpoints(table: Table, tolerances: _Tolerances) -> tuple[_Vector, _Vector, float]:
    w, n = table.setting("discrete_w"), table.setting("n")
    t = (np.arange(n) + 0.5) * 10 / n
    weights = (t + 1) * 10 / n
    v = baissac.directe(lambda i, v: weights[i - 1] * v, np.zeros(n), 10 - t, w, **tolerances)
    return t, v, float(weights @ v**2 / 2)


def _tolerances(eps: float, epsi: float) -> _Tolerances:
    """Give ETA the value of EPS, and ETAI that of EPSI, as every example does."""
    return {"etai": epsi, "epsi": epsi, "eta": eps, "eps": eps}


def _printed_tolerances(table: Table) -> Iterator[tuple[str, _Tolerances]]:
    """Yield the rows that state both tolerances."""
    for row in table.rows:
        eps, epsi = table.printed[row, "EPS"], table.printed[row, "EPSI"]
        if eps and epsi:
            yield row, _tolerances(float(eps), float(epsi))


def _errors(row: str, name: str, on_amounts: _Vector, on_cost: float) -> Values:
    return in_row(row, {f"{name} error": np.abs(on_amounts).max(), "M error": abs(on_cost)})


def _trapezoid(y: _Vector, step: float) -> float:
    return float(step * (y.sum() - (y[0] + y[-1]) / 2))
