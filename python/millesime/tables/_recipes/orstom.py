"""The example of Servat and Dezetter (1988), section 3.3."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from millesime import Run, orstom
from millesime.tables._recipes import Values, numbered
from millesime.tables._table import Table


def calcfx(x: NDArray[np.float64]) -> float:
    """Sum as the notice's CALCFX does: each statement in double, stored in a REAL*4."""
    x1, x2, x3 = x.tolist()
    total = 0.0
    for i in range(1, 21):
        total = float(np.float32(total + x1 * i * i + x2 * (2 * i) + x3))
    return total


def simple(table: Table) -> Values:
    """Run SIMPLE afresh for each number of iterations."""
    return _columns(table, partial(orstom.simple, step=table.setting("step")))


def rosen(table: Table) -> Values:
    """Run ROSEN afresh for each number of iterations."""
    return _columns(table, orstom.rosen)


def _columns(table: Table, minimise: Callable[..., Run]) -> Values:
    keywords = table.keywords("xs", "xi", "x", "iopt", "ictr")
    values: Values = {}
    for nk in table.columns:
        run = minimise(calcfx, nk=int(nk), **keywords)
        values |= {(row, nk): value for row, value in {"F": run.f, **numbered("X", run.x)}.items()}
    return values
