"""The exact cost curve and one total beside one milp solve, and the convex path beside linprog."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog, milp

from millesime import allocation
from timing import fastest, figure, heading, ratio

SEGMENTS = 10


def sectors(count: int, shape: str) -> tuple[np.ndarray, np.ndarray, float]:
    """Sectors from the origin, and a total of half their range."""
    rng = np.random.default_rng(0)
    widths, draws = rng.uniform(0.5, 1.5, (count, SEGMENTS)), rng.uniform(0, 10, (count, SEGMENTS))
    slopes = np.sort(draws) if shape == "convex" else draws
    costs = draws if shape == "ordinates" else (widths * slopes).cumsum(axis=1)
    xs, ys = (np.pad(table, ((0, 0), (1, 0))) for table in (widths.cumsum(axis=1), costs))
    return xs, ys, widths.sum() / 2


def by_milp(xs: np.ndarray, ys: np.ndarray, total: float) -> float:
    """The incremental model: a segment is entered only if a binary says that the one before is full."""
    before, after = (
        sparse.kron(sparse.eye(len(xs)), sparse.eye(SEGMENTS - 1, SEGMENTS, k)) for k in (0, 1)
    )
    full = sparse.eye(before.shape[0])
    none = np.zeros(full.shape[0])
    constraints = [
        LinearConstraint(np.append(np.diff(xs), none), total, total),
        LinearConstraint(sparse.bmat([[before, -full], [-after, full]]), 0),
    ]
    integrality = np.append(np.zeros(before.shape[1]), none + 1)
    return milp(
        np.append(np.diff(ys), none),
        constraints=constraints,
        integrality=integrality,
        bounds=(0, 1),
    ).fun


def by_linprog(xs: np.ndarray, ys: np.ndarray, total: float) -> float:
    return linprog(
        np.diff(ys).ravel(), A_eq=np.diff(xs).reshape(1, -1), b_eq=[total], bounds=(0, 1)
    ).fun


def whole_curve() -> None:
    heading(f"The whole curve of sectors of {SEGMENTS} segments, against milp for one total")
    for count, shape in (100, "ordinates"), (100, "slopes"), (1000, "ordinates"):
        xs, ys, total = problem = sectors(count, shape)
        ours = partial(allocation.cost_curve, xs, ys, max_pieces=10**7)
        curve = ours()
        assert np.isclose(curve(total), by_milp(*problem), rtol=2e-4)
        seconds = fastest({"ours": ours, "milp": partial(by_milp, *problem)})
        figure(
            f"{count} sectors, random {shape}: {len(curve.x)} breakpoints",
            1e3 * seconds["ours"],
            "ms",
        )
        ratio("  against milp", seconds["milp"] / seconds["ours"], 5 if count == 100 else None)


def one_total() -> None:
    heading("One total among sectors that are not convex")
    for count in (100, 1000, 10_000):
        problem = sectors(count, "ordinates")
        runs = {"ours": partial(allocation.piecewise, *problem)}
        if count <= 1000:
            runs["milp"] = partial(by_milp, *problem)
            assert np.isclose(runs["ours"]().fun, runs["milp"](), rtol=2e-4)
        seconds = fastest(runs)
        figure(f"{count} sectors, random ordinates", 1e3 * seconds["ours"], "ms")
        if "milp" in seconds:
            ratio("  against milp", seconds["milp"] / seconds["ours"])


def convex() -> None:
    heading("One total among convex sectors")
    for count in (3000, 30_000, 300_000):
        problem = sectors(count, "convex")
        runs = {"ours": partial(allocation.piecewise, *problem)}
        if count == 3000:
            runs["linprog"] = partial(by_linprog, *problem)
            assert np.isclose(runs["ours"]().fun, runs["linprog"]())
        seconds = fastest(runs)
        figure(f"{count * SEGMENTS} segments", 1e3 * seconds["ours"], "ms")
        if "linprog" in seconds:
            ratio("  against linprog", seconds["linprog"] / seconds["ours"], 50)


if __name__ == "__main__":
    whole_curve()
    one_total()
    convex()
