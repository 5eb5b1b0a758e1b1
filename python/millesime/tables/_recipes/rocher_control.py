"""The optimal control problem of Rocher's Table IX, through RESOL and INTEG as he lists it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from millesime import rocher
from millesime.tables._recipes.rocher_problems import Array, Problem
from millesime.tables._table import Table

_START, _END = 1.0, 2.0
_INITIAL_STATE = (1 + 4 * np.e, 6 * np.e, 2.0, 0.0)
_POWERS = (2, 1, -1, -2)  # of t, in the control
_SUPPORTS = range(40, 101, 10)  # GRADF adds points until INTEG is satisfied


def optimal_control(table: Table) -> Problem:
    """Return the hooks, as functions of the control's four coefficients."""
    target = np.array(table.setting("target"))
    integral = table.setting("integral")

    def system(t: float, y: Array, x: Array) -> list[float]:
        y1, y2, y3, _ = y.tolist()
        x1, x2, x3, x4 = x.tolist()
        u = x1 * t * t + x2 * t + x3 / t + x4 / t / t
        return [
            -6 * y1 + 5 * y2 + 3 * y3 + u,
            -8 * y1 + 7 * y2 + 4 * y3 + u - 1 / t,
            -2 * y1 + y2 + y3 + 2 * u,
            y3 - integral,
        ]

    def adjoint(t: float, p: Array, x: Array) -> list[float]:
        p1, p2, p3, p4 = p.tolist()
        return [6 * p1 + 8 * p2 + 2 * p3, -5 * p1 - 7 * p2 - p3, -3 * p1 - 4 * p2 - p3 - p4, 0.0]

    def solve(
        sp: Callable[[float, Array, Array], list[float]],
        span: tuple[float, float],
        y: ArrayLike,
        x: Array,
        points: int,
    ) -> Array:
        t0, bsup = span
        tab = (bsup - t0) / (points - 1)
        resul, ion = rocher.resol(sp, table.setting("resol_eps"), bsup, tab, t0, y, x)
        if ion:
            raise RuntimeError("RESOL could not reach the end of the interval")
        return np.asarray(resul, dtype=np.float64)

    def final_state(x: Array, points: int = 2) -> Array:
        return solve(system, (_START, _END), _INITIAL_STATE, x, points)[:, -1]

    def gradient(x: Array, final_costate: Callable[[int], ArrayLike]) -> Array:
        for points in _SUPPORTS:
            p1, p2, p3, _ = solve(adjoint, (_END, _START), final_costate(points), x, points)
            sensitivity = (p1 + p2 + 2 * p3)[::-1]
            t = np.linspace(_START, _END, points)
            integrals = [
                rocher.integ(sensitivity * t**power, _START, _END, table.setting("integ_eps"))
                for power in _POWERS
            ]
            if not any(inew for _, inew in integrals):
                break
        return np.array([value for value, _ in integrals])

    return Problem(
        f=lambda x: -float(np.sum((final_state(x)[:3] - target) ** 2)),
        gradf=lambda x: gradient(x, lambda n: [*(-2 * (final_state(x, n)[:3] - target)), 0.0]),
        cosa=lambda x: final_state(x)[3:],
        depco=lambda x: gradient(x, lambda n: [0.0, 0.0, 0.0, 1.0])[np.newaxis],
    )
