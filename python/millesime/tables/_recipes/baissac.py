"""The examples of Baissac (1965)."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from millesime import CycleWarning, baissac
from millesime._machines import Number
from millesime.tables._recipes import Values, by_row, in_row, numbered
from millesime.tables._table import Table

_Vector = NDArray[np.floating[Any]]
_Keywords = dict[str, Any]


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
    keywords = _keywords(table, **table.keywords("eps", "epsi"))
    sectors = np.arange(1, 5)
    values: Values = {}
    for row in table.rows:
        x = baissac.directe(
            lambda i, x: x + (i - 1), **table.keywords("av", "ap"), w=float(row), **keywords
        )
        cost = np.sum((x + sectors - 1) ** 2 / 2 + sectors)
        values |= in_row(row, {**numbered("x", x), "M": cost})
    return values


def quartic(table: Table) -> Values:
    """Run DIRECTE for each pair of tolerances."""

    def errors(row: str, keywords: _Keywords) -> Values:
        if recovered := table.setting("tolerances").get(row):
            keywords = _keywords(table, *recovered)
        x = baissac.directe(lambda _, x: x**3, **table.keywords("av", "ap", "w"), **keywords)
        one = Number(1, table.setting("arithmetic"))
        cost = sum((one * a * a * a * a for a in x), one * 0) / 4
        return _errors(row, "x", x - 2, float(cost) - 16)

    return _by_tolerances(table, errors)


def parabola(table: Table) -> Values:
    """Run VARIATION once."""
    keywords = _keywords(table, **table.keywords("eps", "epsi"))
    _, v, cost = _solve_parabola(table, table.setting("n"), keywords)
    return by_row(table, ({"v": value} for value in v)) | in_row("all", {"M": cost})


def parabola_errors(table: Table) -> Values:
    """Run VARIATION for each pair of tolerances and each step."""

    def errors(row: str, keywords: _Keywords) -> Values:
        t, v, cost = _solve_parabola(table, int(table.printed[row, "N"]), keywords)
        on_cost = round(Decimal(cost), table.setting("decimals")) - Decimal(str(table.setting("m")))
        return _errors(row, "v", v - np.maximum(2, t + 0.5), on_cost)

    return _by_tolerances(table, errors)


def comparison(table: Table) -> Values:
    """Run VARIATION on the nodes and DIRECTE on the midpoints of one grid."""

    def errors(row: str, keywords: _Keywords) -> Values:
        solve = _solve_on_nodes if row.startswith("V") else _solve_on_midpoints
        t, v, cost = solve(table, keywords)
        return _errors(row, "v", v - np.minimum(10 - t, 18 / (t + 1)), cost - table.setting("m"))

    return _by_tolerances(table, errors)


def _solve_parabola(table: Table, n: int, keywords: _Keywords) -> tuple[_Vector, _Vector, float]:
    """Return the nodes, v, and M as the machine sums it on the listing's nodes."""
    l1, l2 = table.setting("bracket")
    w = table.setting("w")
    v = baissac.variation(
        lambda t, v: 2 * (v - t), lambda _: 2, lambda _: 4, 1, 2, w, n, l1, l2, **keywords
    )
    one = Number(1, table.setting("arithmetic"))
    h = one / n
    nodes = accumulate([h] * n, initial=one - h + h)
    psi = [one * x * x - t * 2 * x + 4 for t, x in zip(nodes, v, strict=True)]
    return np.linspace(1, 2, n + 1), v, float(sum(psi[1:-1], (psi[0] + psi[-1]) / 2) * h)


def _solve_on_nodes(table: Table, keywords: _Keywords) -> tuple[_Vector, _Vector, float]:
    l1, l2 = table.setting("bracket")
    w, n = table.setting("w"), table.setting("n")
    v = baissac.variation(
        lambda t, v: (t + 1) * v, lambda _: 0, lambda t: 10 - t, 0, 10, w, n, l1, l2, **keywords
    )
    t = np.linspace(0, 10, n + 1)
    return t, v, _trapezoid((t + 1) * v * v / 2, 10 / n)


def _solve_on_midpoints(table: Table, keywords: _Keywords) -> tuple[_Vector, _Vector, float]:
    w, n = table.setting("discrete_w"), table.setting("n")
    t = (np.arange(n) + 0.5) * 10 / n
    weights = (t + 1) * 10 / n
    v = baissac.directe(lambda i, v: weights[i - 1] * v, np.zeros(n), 10 - t, w, **keywords)
    return t, v, float(weights @ v**2 / 2)


def _keywords(table: Table, eps: float, epsi: float) -> _Keywords:
    """Name the machine. Give ETA the value of EPS, and ETAI that of EPSI, as every example does."""
    return {"etai": epsi, "epsi": epsi, "eta": eps, "eps": eps, **table.keywords("arithmetic")}


def _by_tolerances(table: Table, run: Callable[[str, _Keywords], Values]) -> Values:
    """Run each row that states EPS. One that leaves out EPSI must cycle with each of the table's."""
    every_epsi = {table.printed[row, "EPSI"] for row in table.rows} - {""}
    values: Values = {}
    for row in table.rows:
        eps, stated = table.printed[row, "EPS"], table.printed[row, "EPSI"]
        if not eps:
            continue
        with warnings.catch_warnings(action="error", category=CycleWarning):
            for epsi in [stated] if stated else sorted(every_epsi):
                with suppress(CycleWarning):
                    values |= run(row, _keywords(table, float(eps), float(epsi)))
                    break
            else:
                values[row, "remark"] = "cyclage"
    return values


def _errors(row: str, name: str, on_amounts: _Vector, on_cost: float | Decimal) -> Values:
    return in_row(row, {f"{name} error": np.abs(on_amounts).max(), "M error": abs(on_cost)})


def _trapezoid(y: _Vector, step: float) -> float:
    return float(step * (y.sum() - (y[0] + y[-1]) / 2))
