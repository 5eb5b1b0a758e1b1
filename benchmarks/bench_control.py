"""control.solve with compiled hooks, against CasADi with IPOPT.

CasADi gets the same controls and the same Runge-Kutta mesh, the one that `solve` ends on. It is
timed in multiple shooting and, on a mesh of at most 500 steps, in single shooting; the quicker counts.
Its set-up is the call of `nlpsol`, timed once. Writing its expressions is never counted.
`solve` is timed with differences, and with compiled Jacobians of the dynamics and the integrand.
"""

import math
import time
from itertools import pairwise

import casadi
import numba
import numpy as np

from millesime.control import Basis, Table, solve
from timing import fastest, figure, heading, ratio

POINTER = "CPointer(float64)"
system = numba.cfunc(f"void(intc, float64, {POINTER}, {POINTER}, {POINTER}, voidptr)")
scalar = numba.cfunc(f"float64(intc, {POINTER}, voidptr)")
vector = numba.cfunc(f"void(intc, {POINTER}, {POINTER}, voidptr)")
curve = numba.cfunc("float64(float64, voidptr)")

E, LOG2 = math.e, math.log(2)
TARGET = (1 + LOG2 + 6 * E**2, 10 * E**2, 2 + 2 * LOG2 - 2 * E**2)
POWERS = [lambda t, _: t * t, lambda t, _: t, lambda t, _: 1 / t, lambda t, _: 1 / t**2]


# Each function serves both rivals: numba compiles it, and CasADi traces it.
def rocher(n, t, x, u, out, data):
    out[0] = -6 * x[0] + 5 * x[1] + 3 * x[2] + u[0]
    out[1] = -8 * x[0] + 7 * x[1] + 4 * x[2] + u[0] - 1 / t
    out[2] = -2 * x[0] + x[1] + x[2] + 2 * u[0]


def third_state(n, t, x, u, out, data):
    out[0] = x[2]


def miss(n, x, data):
    return (x[0] - TARGET[0]) ** 2 + (x[1] - TARGET[1]) ** 2 + (x[2] - TARGET[2]) ** 2


def double_integrator(n, t, x, u, out, data):
    out[0], out[1] = x[1], u[0]


def energy(n, t, x, u, out, data):
    out[0] = u[0] ** 2


def at_rest(n, x, out, data):
    out[0], out[1] = x[0] - 1, x[1]


def van_der_pol(n, t, x, u, out, data):
    out[0], out[1] = (1 - x[1] ** 2) * x[0] - x[1] + u[0], x[0]


def squares(n, t, x, u, out, data):
    out[0] = x[0] ** 2 + x[1] ** 2 + u[0] ** 2


# The derivatives in x and then u, row by row. `out` starts at zero.
def rocher_jac(n, t, x, u, out, data):
    for i, value in enumerate((-6, 5, 3, 1, -8, 7, 4, 1, -2, 1, 1, 2)):
        out[i] = value


def third_state_jac(n, t, x, u, out, data):
    out[2] = 1


def double_integrator_jac(n, t, x, u, out, data):
    out[1] = out[5] = 1


def energy_jac(n, t, x, u, out, data):
    out[2] = 2 * u[0]


def van_der_pol_jac(n, t, x, u, out, data):
    out[0], out[1], out[2], out[3] = 1 - x[1] ** 2, -2 * x[0] * x[1] - 1, 1, 1


def squares_jac(n, t, x, u, out, data):
    out[0], out[1], out[2] = 2 * x[0], 2 * x[1], 2 * u[0]


def shooting(dynamics, integrand, finish, problem, mesh, multiple):
    """The time of IPOPT's set-up, and a call that solves the problem and gives the cost."""
    control, n = problem["control"], len(problem["x0"])
    is_table = isinstance(control, Table)
    knots = np.linspace(*problem["t_span"], control.knots if is_table else 2)
    count = len(knots) - (control.kind == "constant") if is_table else len(control.functions)
    p = casadi.SX.sym("p", count)
    t, y, u = casadi.SX.sym("t"), casadi.SX.sym("y", n + 1), casadi.SX.sym("u", 3)
    h = casadi.SX.sym("h")

    def slope(t, y, u):
        dx, dq = [0] * n, [0]
        dynamics(n, t, y, u, dx, None)
        integrand(n, t, y, u, dq, None)
        return h * casadi.vertcat(*dx, *dq)

    k1 = slope(t, y, u[0])
    k2 = slope(t + h / 2, y + k1 / 2, u[1])
    k3 = slope(t + h / 2, y + k2 / 2, u[1])
    k4 = slope(t + h, y + k3, u[2])
    step = casadi.Function("step", [t, h, y, u], [y + (k1 + 2 * k2 + 2 * k3 + k4) / 6])

    def control_at(t, i):
        if not is_table:
            return casadi.dot(p, casadi.DM([f(t, None) for f in control.functions]))
        if control.kind == "constant":
            return p[i]
        return p[i] + (p[i + 1] - p[i]) * (t - knots[i]) / (knots[i + 1] - knots[i])

    state, lifted, gaps, piece = casadi.DM([*problem["x0"], 0]), [], [], 0
    for a, b in pairwise(mesh):
        if (a + b) / 2 > knots[piece + 1]:
            piece += 1
            if multiple:
                lifted.append(casadi.SX.sym("y", n + 1))
                gaps.append(lifted[-1] - state)
                state = lifted[-1]
        samples = casadi.vertcat(*(control_at(s, piece) for s in (a, (a + b) / 2, b)))
        state = step(a, b - a, state, samples)
    cost, ends = finish(state)
    nlp = {"x": casadi.vertcat(p, *lifted), "f": cost, "g": casadi.vertcat(*gaps, *ends)}
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    begin = time.perf_counter()
    solver = casadi.nlpsol("solver", "ipopt", nlp, quiet)
    set_up = time.perf_counter() - begin
    lower, upper = problem.get("u_bounds", (-np.inf, np.inf))
    free = [np.inf] * (len(lifted) * (n + 1))
    limits = {"lbx": [lower] * count + [-v for v in free], "ubx": [upper] * count + free}
    return set_up, lambda: float(solver(x0=0, lbg=0, ubg=0, **limits)["f"])


def compare(title, dynamics, integrand, finish, jacobians, **problem):
    compiled = system(dynamics)
    result = solve(compiled, **problem)
    exact = problem | jacobians
    for each in result, solve(compiled, **exact):
        if not (each.success and math.isclose(each.fun, result.fun, abs_tol=1e-9)):
            raise RuntimeError(each.message)
    rivals = {
        "differences": lambda: solve(compiled, **problem),
        "Jacobians": lambda: solve(compiled, **exact),
    }
    set_up = {}
    for way in ("multiple", "single")[: 1 if len(result.mesh) > 501 else 2]:
        set_up[way], rivals[way] = shooting(
            dynamics, integrand, finish, problem, result.mesh, way == "multiple"
        )
    times = fastest(rivals)
    heading(f"{title}, {len(result.mesh) - 1} steps")
    figure("cost", result.fun, "")
    figure("cost less CasADi's", result.fun - rivals["multiple"](), "")
    whole = min(times[way] + set_up[way] for way in set_up)
    for name in ("differences", "Jacobians"):
        figure(f"solve, with {name}", 1e3 * times[name], "ms")
        ratio("  speed against CasADi", whole / times[name], 1)
        ratio("  leaving out CasADi's set-up", min(times[way] for way in set_up) / times[name], 1)


def main():
    casadi.has_nlpsol("ipopt")  # loads the library, which is no part of a set-up
    compare(
        "Rocher's example",
        *(rocher, third_state, lambda y: (miss(3, y, None), [y[3] + 2.663975])),
        {
            "dynamics_jac": system(rocher_jac),
            "integral_constraints": [
                (system(third_state), -2.663975, -2.663975, system(third_state_jac))
            ],
        },
        x0=[1 + 4 * E, 6 * E, 2],
        t_span=(1, 2),
        control=Basis(map(curve, POWERS)),
        terminal_cost=scalar(miss),
        integral_constraints=[(system(third_state), -2.663975, -2.663975)],
    )
    compare(
        "Double integrator, 51 knots",
        *(double_integrator, energy, lambda y: (y[2], [y[0] - 1, y[1]])),
        {"dynamics_jac": system(double_integrator_jac), "running_cost_jac": system(energy_jac)},
        x0=[0, 0],
        t_span=(0, 1),
        control=Table(51),
        running_cost=system(energy),
        terminal_constraints=vector(at_rest),
    )
    compare(
        "Bounded Van der Pol, 50 intervals",
        *(van_der_pol, squares, lambda y: (y[2], [])),
        {"dynamics_jac": system(van_der_pol_jac), "running_cost_jac": system(squares_jac)},
        x0=[0, 1],
        t_span=(0, 10),
        control=Table(51, "constant"),
        running_cost=system(squares),
        u_bounds=(-0.75, 0.75),
    )


if __name__ == "__main__":
    main()
