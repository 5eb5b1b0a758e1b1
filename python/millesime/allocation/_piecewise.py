"""Allocation among piecewise-linear sectors."""

from __future__ import annotations

from collections.abc import Sequence

from scipy.optimize import OptimizeResult

from millesime import _checks
from millesime._curve import MAX_PIECES, CostCurve, best_allocation, exact_curve
from millesime._sectors import Points, Sectors


def cost_curve(
    xs: Points,
    ys: Points,
    *,
    maximize: bool = False,
    at_most: bool = False,
    max_pieces: int = MAX_PIECES,
    names: Sequence[str] | None = None,
) -> CostCurve:
    """The exact best cost of every total, for piecewise-linear sectors of any shape.

    Parameters
    ----------
    xs, ys : sequence of array_like, or 2-D array
        The breakpoints of each sector: increasing amounts, and their costs. One row of `xs` may serve all.
    maximize : bool, optional
        Whether `ys` are gains.
    at_most : bool, optional
        Whether part of a total may go unused.
    max_pieces : int, optional
        The curve can grow exponentially with the sectors. It is refused past this many pieces.
    names : sequence of str, optional
        What errors call the sectors. By default they count from 0.

    Returns
    -------
    CostCurve
        Its breakpoints are `x` and `y`. Call it for the cost of a total, and `allocate` for the amounts.
    """
    sectors = _sectors(xs, ys, maximize, names)
    return exact_curve(sectors, _checks.flag("at_most", at_most), max_pieces)


def piecewise(
    xs: Points,
    ys: Points,
    total: float,
    *,
    maximize: bool = False,
    at_most: bool = False,
    max_pieces: int = MAX_PIECES,
    names: Sequence[str] | None = None,
) -> OptimizeResult:
    """The exact best allocation of one total among piecewise-linear sectors of any shape.

    If every cost is convex, or every gain concave, the time is about linear in the segments.
    Otherwise only the part of the curve that can matter is computed. For many totals, use `cost_curve`.

    Parameters
    ----------
    xs, ys, maximize, at_most, max_pieces, names
        As for `cost_curve`.
    total : float
        What is to be shared.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `x` holds the amounts, and `fun` their cost or gain.

    Raises
    ------
    Infeasible
        If the total is out of range. The message gives the range.
    """
    sectors, at_most = _sectors(xs, ys, maximize, names), _checks.flag("at_most", at_most)
    amounts, cost = best_allocation(sectors, total, at_most, max_pieces)
    return OptimizeResult(x=amounts, fun=cost, success=True, status=0, message="x is optimal")


def _sectors(xs: Points, ys: Points, maximize: bool, names: Sequence[str] | None) -> Sectors:
    return Sectors(xs, ys, 0, -1 if _checks.flag("maximize", maximize) else 1, names)
