"""The time and the peak memory of each solver, at a usual size and at ten times that. Linux only."""

import multiprocessing
import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import bench_allocation
import bench_grg
import millesime
from millesime import allocation, control, orstom
from timing import heading


def distance(x: np.ndarray) -> float:
    return (x - 2) @ (x - 2) + (x[0] - x[-1]) ** 2


def simple(n: int) -> Callable:
    return partial(orstom.simple, distance, None, None, np.ones(n), range(1, n + 1), 0, 500, 1)


def nelder_mead(n: int) -> Callable:
    return partial(millesime.minimize, distance, np.linspace(0.5, 1.5, n))


def grg(n: int) -> Callable:
    return partial(millesime.minimize, **bench_grg.ellipsoids(n))


def curve(count: int) -> Callable:
    xs, ys, _ = bench_allocation.sectors(count, "ordinates")
    return partial(allocation.cost_curve, xs, ys, max_pieces=10**7)


def convex(segments: int) -> Callable:
    return partial(allocation.piecewise, *bench_allocation.sectors(segments // 10, "convex"))


def bang_bang(steps: int) -> Callable:
    swing = [[0, 1], [-1, 0]], [0, 1], [1, 0], [[0, 1]], [0], 20, (-1, 1)
    return partial(control.bang_bang, *swing, x0=[0, 0], steps=steps)


def least_energy(knots: int) -> Callable:
    return partial(
        control.solve,
        lambda t, x, u: [x[1], u[0]],
        [0, 0],
        (0, 1),
        control=control.Table(knots),
        running_cost=lambda t, x, u: u[0] ** 2,
        terminal_constraints=lambda x: x - [1, 0],
    )


CASES = {
    "simple, 500 iterations (variables)": (simple, 20),
    "nelder-mead (variables)": (nelder_mead, 10),
    "grg (variables)": (grg, 40),
    "cost_curve (sectors)": (curve, 100),
    "piecewise, convex (segments)": (convex, 300_000),
    "bang_bang (steps)": (bang_bang, 100_000),
    "control.solve, Python hooks (knots)": (least_energy, 50),
}


def megabytes(field: str) -> float:
    return int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def measure(prepare: Callable, size: int) -> str:
    prepare(min(size, 10))()
    call = prepare(size)
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
    before, begin = megabytes("VmRSS"), time.process_time()
    call()
    return f"{size:>10} {1e3 * (time.process_time() - begin):>8.3g} ms {megabytes('VmHWM') - before:>6.1f} MB"


if __name__ == "__main__":
    heading("CPU time and added peak memory, each in a process of its own")
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        for name, (prepare, size) in CASES.items():
            print(f"  {name:<38}", *(pool.apply(measure, (prepare, k * size)) for k in (1, 10)))
