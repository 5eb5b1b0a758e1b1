"""What every solver of optimal control returns."""

from __future__ import annotations

import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

from millesime import _checks
from millesime._figures import new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """A function of time, with the shapes of SciPy's dense output.

    `evaluate` takes k > 0 times within `t_span`, in any order, and returns shape (size, k).
    It must pickle: a method, an instance, or a partial of a module's function.
    """

    evaluate: Callable[[NDArray[np.float64]], NDArray[np.float64]]
    t_span: tuple[float, float]
    size: int

    def __call__(self, t: ArrayLike) -> NDArray[np.float64]:
        """Shape (size,) at one time, and (size, k) at k times."""
        times = _checks.finite("t", _checks.doubles("t", t), _checks.DOUBLE)
        if times.ndim > 1:
            raise ValueError(f"t must be a number or one-dimensional, but has shape {times.shape}")
        if not times.size:
            return np.empty((self.size, 0))
        first, last = sorted(self.t_span)
        # An integrator's last stage may pass the end by a rounding error.
        slack = 8 * np.spacing(max(abs(first), abs(last)))
        outside = times[(times < first - slack) | (times > last + slack)]
        if outside.size:
            raise ValueError(f"t is {outside[0]}, outside the span from {first} to {last}")
        values = self.evaluate(np.clip(times.reshape(-1), first, last))
        return values if times.ndim else values[:, 0]

    def __repr__(self) -> str:
        first, last = self.t_span
        return f"<function of t in [{first:g}, {last:g}], of size {self.size}>"


class ControlResult(OptimizeResult):  # type: ignore[misc,unused-ignore]
    """An optimal control and its trajectory. Each solver adds fields of its own.

    Attributes
    ----------
    fun : float
        The value of the criterion.
    success : bool
        Whether the control is optimal and meets its end conditions.
    status : int
        Why the solver stopped.
    message : str
        The same in words.
    x0 : ndarray, shape (n,)
        The initial state.
    t_span : tuple of float
        The first and last times.
    u, x : callable
        The control and the state. One time gives shape (r,) or (n,), and k times give
        (r, k) or (n, k). A time outside `t_span` raises ValueError.
    """

    def __repr__(self) -> str:
        first = ("message", "success", "status", "fun", "x0", "t_span", "u", "x")
        names = [name for name in first if name in self]
        names += [name for name in self if name not in first and not name.startswith("_")]
        width = max(map(len, names), default=0)
        with np.printoptions(threshold=20, linewidth=max(40, 86 - width)):
            texts = [str(self[name]).replace("\n", "\n" + " " * (width + 2)) for name in names]
        lines = [f"{name:>{width}}: {text}" for name, text in zip(names, texts, strict=True)]
        return "\n".join(lines) or "ControlResult()"

    def plot(self, *, cocontrol: bool = False) -> Figure:
        """Draw the states, the controls and, for a result of `solve`, the costate against time.

        Parameters
        ----------
        cocontrol : bool
            Add the co-control of a result of `bang_bang`, under a title that gives its potentials.

        Returns
        -------
        matplotlib.figure.Figure
            A figure that needs no display; keep it with its ``savefig``.
        """
        if self.get("x") is None or self.get("u") is None:
            raise ValueError(f"there is no trajectory to plot: {self.get('message')}")
        labels = {"x": "state", "u": "control"}
        # Programs count on two panels from linear_quadratic, which has a costate but no coefficients.
        if self.get("costate") is not None and "coefficients" in self:
            labels["costate"] = "costate"
        if not getattr(self["u"], "size", 1):
            del labels["u"]
        if _checks.flag("cocontrol", cocontrol):
            if self.get("cocontrol") is None:
                raise ValueError("cocontrol is True, but this result holds no co-control")
            labels["cocontrol"] = "co-control"
        figure = new_figure()
        figure.set_figheight(figure.get_figheight() * len(labels) / 2)
        panels = figure.subplots(len(labels), 1, sharex=True, squeeze=False)[:, 0]
        switches = np.asarray(self.get("switches", ()), float)
        for axes, (name, label) in zip(panels, labels.items(), strict=True):
            first, last = getattr(self[name], "t_span", self["t_span"])
            times = _plotted_times(first, last, switches)
            for i, values in enumerate(self[name](times)):
                axes.plot(times, values, label=f"{name}[{i}]")
            axes.set_ylabel(label)
            if len(axes.lines) <= 10:
                axes.legend()
        if cocontrol:
            _mark_cocontrol(panels[-1], switches, self["potentials"])
        panels[-1].set_xlabel("t")
        return figure


def _mark_cocontrol(
    axes: Axes, switches: NDArray[np.float64], potentials: NDArray[np.float64]
) -> None:
    """Draw the level zero, with a dot on it at each switch, and list the potentials above."""
    axes.axhline(0, color="grey", linewidth=0.8, zorder=1)
    axes.plot(switches, np.zeros_like(switches), "k.")
    if potentials.size:
        listed = ", ".join(f"{value + 0.0:.4g}" for value in potentials)
        axes.set_title(textwrap.fill(f"potentials: {listed}"), fontsize="medium")


def _plotted_times(first: float, last: float, switches: NDArray[np.float64]) -> NDArray[np.float64]:
    """Equal steps, and more for what they would miss: fast transients at the ends, and short arcs."""
    near = (last - first) * np.geomspace(1e-9, 1e-2, 300)
    arcs = switches, np.nextafter(switches, first), switches[:-1] / 2 + switches[1:] / 2
    return np.unique(
        np.concatenate([np.linspace(first, last, 2001), first + near, last - near, *arcs])
    )
