"""The examples of Ferroukhi and Guemiri (1975)."""

import math
from collections.abc import Callable
from itertools import product

import numpy as np
from numpy.typing import NDArray

from millesime import arome
from millesime.tables._recipes import Values, by_row, in_row, numbered
from millesime.tables._table import Table


def everett(table: Table) -> Values:
    """Run algorithm 2, with the Lagrangian's maximum in closed form."""
    weights = 1 / np.square(table.setting("semi_axes"))
    run = arome.evert(
        lambda x: -x.sum(),
        lambda x: weights @ x**2,
        b=[1, 1],
        x=[0, 0],
        g=[(0, 100), (0, 100)],
        rule="algorithm2",
        inner=lambda u: 0.5 / (u @ weights),
        **table.keywords("u", "r", "epsi"),
    )
    history = run.history
    rows = zip(history.x, history.u, history.r, history.nv, history.norme, strict=True)
    return by_row(
        table,
        (
            {**numbered("x", x), **numbered("y", u), "R": r, **numbered("NV", nv), "NORME": norme}
            for x, u, r, nv, norme in rows
        ),
    )


def trials(table: Table) -> Values:
    """Count the draws for each fraction and probability."""
    return {(f, p): arome.trials(float(f), float(p)) for f, p in product(table.rows, table.columns)}


def golden(table: Table) -> Values:
    """Run NBOR on the two test functions."""
    eps = table.setting("eps")
    deb, fin = table.setting("range_1")
    x, f = arome.nbor(
        lambda x: -math.exp(-x * x / 2), deb, fin, eps, **table.keywords("arithmetic")
    )
    deb, fin = table.setting("range_2")
    step, h = arome.nbor(
        lambda t: (-1 + t - 3) ** 2 / 4, deb, fin, eps, **table.keywords("arithmetic")
    )
    return by_row(table, [{"x": x, "F": f}, {"step": step, "x": -1 + step, "F": h}])


def powell(table: Table) -> Values:
    """Make the printed searches along the axes, each over the same range of steps."""

    def search(f: Callable[..., float], x: NDArray[np.float64], axis: int) -> dict[str, float]:
        direction = np.eye(x.size)[axis]
        trace, step, value = _search(table, lambda t: f(*(x + t * direction)))
        x += step * direction
        return {**trace[-1], **numbered("x", x), "F": value}

    values = in_row("2", search(lambda x: -x * math.exp(-x), np.zeros(1), 0))
    point = np.zeros(2)
    for row, axis in ("3a", 1), ("3b", 0), ("3c", 1):
        values |= in_row(row, search(_bowl, point, axis))
    return values


def random(table: Table) -> Values:
    """Run REA on a stand-in, which settles the width of the interval and not its place."""
    deb, fin = arome.rea(lambda t: t * t, **table.keywords("adeb", "afin", "lip", "mml", "exi"))
    return by_row(table, [{"half-width": (fin - deb) / 2}])


def package_1(table: Table) -> Values:
    """Run NBOR on a stand-in, whose value says nothing of the printed one."""
    trace, c, _ = _search(table, lambda c: max(5 - c, 0))
    return by_row(table, trace) | in_row("result", {"c": c})


def _bowl(x1: float, x2: float) -> float:
    return math.exp((x1 - 1) ** 2 + (x2 - 2) ** 2)


def _search(
    table: Table, h: Callable[[float], float]
) -> tuple[list[dict[str, float]], float, float]:
    """Return NBOR's inner points by column, then its step and its value."""
    trace: list[tuple[float, float]] = []
    deb, fin = table.setting("range")
    step, value = arome.nbor(h, deb, fin, **table.keywords("eps", "arithmetic"), trace=trace)
    return [{"C": min(pair), "B": max(pair)} for pair in trace], step, value
