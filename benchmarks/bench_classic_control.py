"""control.solve on the classic problems, from naive guesses, against CasADi with IPOPT.

CasADi gets Radau collocation of degree 3 with a piecewise linear control, on the coarsest of a few even
meshes that comes as near to the verified cost as `cost_tol` asks of ours. Its time is that of `nlpsol`
and of the solve on that mesh alone; writing its expressions is not counted. Ours includes the search for
a mesh.
"""

import argparse
import contextlib
import statistics
import time
from itertools import pairwise

import casadi
import numba
import numpy as np
from scipy.integrate import solve_ivp

import control_set
from millesime import control
from timing import fastest, heading, ratio

casadi.GlobalOptions.setNumpyMode(-1)  # the problems call NumPy on its symbols

CLOSE, FEASIBLE = 2e-3, 1e-4
MESHES = 15, 25, 50, 100, 200
POINTER = "CPointer(float64)"
SYSTEM = f"void(intc, float64, {POINTER}, {POINTER}, {POINTER}, voidptr)"


def compiled(function, has_control, r, sign=1.0):
    """`function` as a compiled hook. Its code is traced with CasADi's symbols, and written out for numba."""
    t, x, u = casadi.SX.sym("t"), casadi.SX.sym("x", 9), casadi.SX.sym("u", 9)
    rows = function(t, x, u, u[r:]) if has_control else function(t, x, u)
    rows = sign * casadi.vertcat(*(rows if isinstance(rows, list) else [rows]))
    traced, lines = casadi.Function("f", [t, x, u], [casadi.densify(rows)]), []
    for k in range(traced.n_instructions()):
        op, to, at = (
            traced.instruction_id(k),
            traced.instruction_output(k),
            traced.instruction_input(k),
        )
        if op == casadi.OP_OUTPUT:
            lines.append(f"out[{to[1]}] = w{at[0]}")
        elif op == casadi.OP_INPUT:
            lines.append(f"w{to[0]} = " + ("t", f"x[{at[1]}]", f"u[{at[1]}]")[at[0]])
        elif op == casadi.OP_CONST:
            lines.append(f"w{to[0]} = {traced.instruction_constant(k)!r}")
        else:
            lines.append(
                f"w{to[0]} = " + casadi.print_operator(op_example(op), [f"w{i}" for i in at])
            )
    names = {"sq": numba.njit(lambda a: a * a), "pow": np.power}
    names |= {name: getattr(np, name) for name in ("sin", "cos", "tan", "exp", "sqrt")}
    exec("def hook(n, t, x, u, out, data):\n    " + "\n    ".join(lines), names)
    return numba.cfunc(SYSTEM, error_model="numpy")(names["hook"])


def op_example(op):
    a, b = casadi.SX.sym("a"), casadi.SX.sym("b")
    is_binary = op in (
        casadi.OP_ADD,
        casadi.OP_SUB,
        casadi.OP_MUL,
        casadi.OP_DIV,
        casadi.OP_POW,
        casadi.OP_CONSTPOW,
    )
    return casadi.SX.binary(op, a, b) if is_binary else casadi.SX.unary(op, a)


def compiled_misfit(times, states):
    times, states = np.array(times, float), np.array(states, float)

    @numba.cfunc(SYSTEM)
    def misfit(n, t, x, q, out, data):
        out[0], seen = 0.0, states[np.searchsorted(times, t)]
        for i in range(n):
            out[0] += (x[i] - seen[i]) ** 2

    return misfit


def ours(p, kind, tolerance=1e-4):
    """A call of `solve`, with hooks that are "plain", "vectorised" or "compiled"."""
    is_free, r = p.tf_bounds is not None, len(p.u_guess)

    def along(function, sign=1):
        if function and kind == "compiled":
            return compiled(function, True, r, sign)
        if sign < 0:
            return function and (lambda t, x, u, q=(): [-v for v in function(t, x, u, q)])
        return function and (lambda t, x, u, q=(): function(t, x, u, q))

    def at_end(function):
        if function and is_free:
            return (
                compiled(function, False, r)
                if kind == "compiled"
                else lambda t, x: function(t, x, ())
            )
        return function and (lambda x: function(p.tf, x, ()))

    options = {
        "running_cost": along(p.running_cost),
        "path_constraints": along(p.path_constraints, -1),
        "terminal_cost": at_end(p.terminal_cost),
        "terminal_constraints": at_end(p.terminal_constraints),
        "x_bounds": p.x_bounds and list(p.x_bounds),
        "vectorized": kind == "vectorised",
        "cost_tol": tolerance,
    }
    if p.observations:
        seen = dict(zip(*p.observations, strict=True))
        options["point_costs"] = list(seen), lambda t, x, q: (x - seen[t]) @ (x - seen[t])
        if kind == "compiled":
            options["point_costs"] = list(seen), compiled_misfit(*p.observations)
        options |= {
            "parameters": control.Free(p.p_guess, *np.transpose(p.p_bounds)),
            "n_controls": 0,
        }
    else:
        options |= {"guess": p.u_guess, "u_bounds": p.u_bounds and list(p.u_bounds)}
    dynamics, last = along(p.dynamics), control.Free(p.tf, *p.tf_bounds) if is_free else p.tf
    return lambda: control.solve(dynamics, p.x0, (0, last), **options)


def violation(p, result):
    """As SciPy integrates the control again. A system that grows by exp(40) restarts at each knot."""
    x, worst, q = np.array(p.x0, float), 0.0, result.parameters
    restarts = p.name in ("unstable_regulator", "alp_rider")
    for a, b in pairwise(result.knots):
        path = solve_ivp(
            lambda t, x: p.dynamics(t, x, result.u(t), q), (a, b), result.x(a) if restarts else x,
            "LSODA", np.linspace(a, b, 12), rtol=1e-10, atol=1e-12,
        )  # fmt: skip
        x = path.y[:, -1]
        if p.path_constraints:
            worst = max(worst, np.max(p.path_constraints(path.t, path.y, result.u(path.t), q)))
        if p.x_bounds:
            lower, upper = np.transpose(p.x_bounds)
            worst = max(worst, np.max(lower - path.y.T), np.max(path.y.T - upper))
    ends = p.terminal_constraints(result.t_span[1], x, q) if p.terminal_constraints else [0]
    return max(worst, *np.abs(ends))


def by_casadi(p, steps):
    """The cost that IPOPT finds, and the time that it takes."""
    n, unknowns, rows = len(p.x0), [], []
    scale, end = np.array(p.x_scale or [1] * n), np.array(p.x_end_guess or p.x0, float)

    def unknown(guess, bounds, unit=1):
        symbol, bounds = (
            casadi.SX.sym("w", len(guess)),
            np.reshape(bounds or [(-np.inf, np.inf)] * len(guess), (-1, 2)),
        )
        unknowns.append((symbol, np.divide(guess, unit), bounds[:, 0] / unit, bounds[:, 1] / unit))
        return symbol * unit

    q = unknown(p.p_guess, p.p_bounds, 1 / p.tf)
    last = unknown([p.tf], [p.tf_bounds], p.tf) if p.tf_bounds else p.tf
    times = np.array(p.observations[0]) / p.tf if p.observations else []
    nodes, abscissae = (
        np.union1d(np.linspace(0, 1, steps + 1), times),
        casadi.collocation_points(3, "radau"),
    )
    slopes, _, weights = map(np.array, casadi.collocation_coeff(abscissae))
    x, u, cost = casadi.DM(p.x0), unknown(p.u_guess, p.u_bounds), 0
    for a, b in pairwise(nodes):
        taus, v = a + (b - a) * np.array(abscissae), unknown(p.u_guess, p.u_bounds)
        stages = [unknown(p.x0 + tau * (end - p.x0), p.x_bounds, scale) for tau in taus]
        changes = casadi.horzcat(x, *stages) @ slopes
        for i, (tau, stage) in enumerate(zip(taus, stages, strict=True)):
            point = tau * last, stage, u + abscissae[i] * (v - u), q
            rows.append(
                ((changes[:, i] - (b - a) * last * casadi.vertcat(*p.dynamics(*point))) / scale, 0)
            )
            cost += (b - a) * last * weights[i, 0] * p.running_cost(*point) if p.running_cost else 0
            rows += (
                [(row, -np.inf) for row in p.path_constraints(*point)] if p.path_constraints else []
            )
        x, u = stages[-1], v
        cost += (
            sum(
                casadi.sumsqr(x - z)
                for t, z in zip(times, p.observations[1], strict=True)
                if t == b
            )
            if p.observations
            else 0
        )
    cost += p.terminal_cost(last, x, q) if p.terminal_cost else 0
    rows += (
        [(row, 0) for row in p.terminal_constraints(last, x, q)] if p.terminal_constraints else []
    )
    symbols, *numbers = zip(*unknowns, strict=True)
    guess, lower, upper = map(np.concatenate, numbers)
    programme = {
        "x": casadi.vertcat(*symbols),
        "f": cost,
        "g": casadi.vertcat(*(row for row, _ in rows)),
    }
    floors = np.concatenate([[floor] * row.numel() for row, floor in rows])
    quiet = {
        "ipopt.print_level": 0,
        "ipopt.sb": "yes",
        "print_time": 0,
        "show_eval_warnings": False,
    }
    begin = time.perf_counter()
    solver = casadi.nlpsol(
        "s", "ipopt", programme, quiet | {"ipopt.tol": 1e-6, "ipopt.max_iter": 200}
    )
    found = solver(x0=guess, lbx=lower, ubx=upper, lbg=floors, ubg=0)
    return float(found["f"]) if solver.stats()["success"] else np.nan, time.perf_counter() - begin


def is_close(p, cost, tolerance=CLOSE):
    return abs(cost / control_set.VERIFIED[p.name] - 1) <= tolerance


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", default=["compiled", "vectorised", "plain"])
    parser.add_argument("--cost-tol", type=float, default=1e-4)
    options, solved, theirs = parser.parse_args(), 0, 0
    kinds, tolerance = options.kinds, options.cost_tol
    ratios = {kind: [] for kind in kinds}
    by_casadi(control_set.van_der_pol, MESHES[0])  # loads IPOPT
    heading(f"error, violation; then ms for {', '.join(kinds)} hooks; and CasADi's steps and ms")
    for p in control_set.PROBLEMS.values():
        calls, line, is_solved = (
            {kind: ours(p, kind, tolerance) for kind in kinds},
            f"  {p.name:<20}",
            False,
        )
        with np.errstate(all="ignore"), contextlib.suppress(ValueError):
            result = calls[kinds[0]]()
            missed = violation(p, result)
            is_solved = result.success and is_close(p, result.fun) and missed <= FEASIBLE
            line += f"{result.fun / control_set.VERIFIED[p.name] - 1:9.0e}{missed:7.0e}"
            line += "" if is_solved else "  FALSE SUCCESS" if result.success else "  not solved"
        steps = next(
            (steps for steps in MESHES if is_close(p, by_casadi(p, steps)[0], tolerance)), None
        )
        solved, theirs = solved + is_solved, theirs + bool(steps)
        if is_solved and steps:
            with np.errstate(all="ignore"):
                times = fastest(calls, 0.1)
            peer = min(by_casadi(p, steps)[1] for _ in range(2))
            for kind in kinds:
                ratios[kind].append(peer / times[kind])
            line += (
                "".join(f"{1e3 * times[kind]:8.1f}" for kind in kinds)
                + f"{steps:8}{1e3 * peer:8.1f}"
            )
        print(line, flush=True)
    heading(f"Of {len(control_set.PROBLEMS)}, solve has {solved} and CasADi {theirs}")
    for kind in kinds:
        target = {"compiled": 3, "vectorised": 0.5}.get(kind)
        ratio(
            f"{kind} hooks, geometric mean on {len(ratios[kind])}",
            statistics.geometric_mean(ratios[kind]),
            target,
        )
