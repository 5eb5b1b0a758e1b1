"""Louadj's three examples."""

import numpy as np

from millesime import control
from millesime.tables._recipes import Values, in_row
from millesime.tables._table import Table


def free_start(table: Table) -> Values:
    """Section 3.9: the optimum, and where the printed answer leads."""
    data = table.keywords("a", "b", "c", "h", "g", "t_end", "u_bounds")
    best = control.bang_bang(**data, initial=_initial(table))
    _require(best)
    a, b, c, h = (np.array(data[name]) for name in "abch")
    end = best.x(data["t_end"])
    optimum = {"z1": best.x0[0], "z2": best.x0[1], "switch": best.switches[0], "J": best.fun}

    *z, switch = (float(table.printed["replayed", name]) for name in ("z1", "z2", "switch"))
    low, high = data["u_bounds"]
    turn = control.integrate(lambda _, x: a @ x + b * high, (0, switch), z).y[:, -1]
    x = control.integrate(lambda _, x: a @ x + b * low, (switch, data["t_end"]), turn).y[:, -1]
    return (
        in_row("optimum", {**optimum, "x1": end[0], "Hx": h @ end})
        | in_row("replayed", {"J": c @ x, "x1": x[0], "Hx": h @ x})
        | in_row("required", {"Hx": h @ x, "Gz": np.dot(table.setting("matrix"), z)})
    )


def least_fuel(table: Table) -> Values:
    """Section 5.9, with the fuel as a fifth state."""
    values: Values = {}
    for step in table.rows:
        result = control.bang_bang(
            a=np.pad(table.setting("a"), (0, 1)),
            b=[*table.setting("b"), 1],
            c=-np.eye(5)[4],
            h=np.eye(4, 5),
            g=np.zeros(4),
            x0=[*table.setting("gamma"), 0],
            steps=round(table.setting("t_end") / float(step)),
            **table.keywords("t_end", "u_bounds", "support"),
        )
        _require(result)
        values |= in_row(step, {"iterations": result.nit, "J": -result.fun})
    return values


def relaxation(table: Table) -> Values:
    """Section 7.4."""
    data = table.keywords("a", "b", "q", "t_end", "h", "g")
    values: Values = {}
    for k in table.rows:
        result = control.linear_quadratic(
            **data, r=float(k), initial=_initial(table), method="relaxation"
        )
        _require(result)
        values[k, "iterations"] = 1 + np.flatnonzero(result.changes < 1e-6)[0]
    return values


def _initial(table: Table) -> control.InitialSet:
    return control.InitialSet(**table.keywords("matrix", "value", "lower", "upper"))


def _require(result: control.ControlResult) -> None:
    if not result.success:
        raise RuntimeError(result.message)
