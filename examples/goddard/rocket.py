"""Goddard's rocket: how to burn the fuel so as to rise highest through the air.

The units make the Earth's radius, its gravity and the first mass 1. The best thrust is full, then
partial while speed would be lost to drag, then nil. `python rocket.py [FILE]` saves the plot.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from millesime import control

Array = NDArray[np.float64]

MOST_THRUST, EXHAUST_SPEED, EMPTY_MASS = 3.5, 0.5, 0.6
DRAG, AIR_DEPTH = 310, 1 / 500


def dynamics(t: Array, x: Array, u: Array) -> list[Array]:
    (altitude, speed, mass), thrust = x, u[0]
    drag = DRAG * speed**2 * np.exp(-altitude / AIR_DEPTH)
    return [speed, (thrust - drag) / mass - 1 / (1 + altitude) ** 2, -thrust / EXHAUST_SPEED]


def launch() -> control.ControlResult:
    return control.solve(
        dynamics,
        [0, 0, 1],
        (0, control.Free(0.1, 0.01, 1)),
        terminal_cost=lambda t, x: -x[0],
        u_bounds=(0, MOST_THRUST),
        x_bounds=([0, 0, EMPTY_MASS], None),
        guess=MOST_THRUST / 2,
        vectorized=True,
    )


def draw(flight: control.ControlResult) -> Figure:
    """A panel for each quantity, as their sizes differ too much for `flight.plot()`."""
    figure = Figure(figsize=(8, 5), layout="constrained")
    t = np.union1d(np.linspace(*flight.t_span, 400), flight.knots)
    panels, names = figure.subplots(2, 2, sharex=True), ("altitude", "speed", "mass", "thrust")
    for axes, name, values in zip(panels.flat, names, [*flight.x(t), *flight.u(t)], strict=True):
        axes.plot(t, values)
        axes.set_ylabel(name)
    figure.supxlabel("time", fontsize="medium")
    figure.suptitle("Goddard's rocket")
    return figure


def main(file: str = "rocket.png") -> None:
    flight = launch()
    print(flight.message)
    print(f"The rocket rises {-flight.fun:.5f} radii, in a time of {flight.t_span[1]:.3f}.")
    draw(flight).savefig(file)
    print(f"The plot is in {file}.")


if __name__ == "__main__":
    main(*sys.argv[1:2])
