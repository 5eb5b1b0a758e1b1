"""French optimisation codes of 1965-2012, as modern Fortran behind thin Python.

Functions
---------
minimize, maximize
    A feasible-path GRG and direct searches for new work, with SciPy's conventions.
multistart
    The same from many starts.
least_squares
    A fit of residuals, exact or noisy, with the standard errors of its parameters.
calibrate
    The parameters with which a model best fits a series of observations.
load
    An old Fortran model, with its routines and COMMON blocks, as a Python object.

Submodules
----------
allocation
    The best way to share a total among sectors, or over time.
control
    Optimal control: nonlinear, bang-bang and linear-quadratic.
methods
    The methods of `minimize`, for ``scipy.optimize.minimize(method=...)``.
rocher
    Reduced and projected gradients, and the integrators for optimal control (Rocher 1975).
orstom
    SIMPLE and ROSEN, two direct searches (Servat and Dezetter 1988).
arome
    Everett's multipliers over Powell's method (Ferroukhi and Guemiri 1975).
baissac
    The allocation of a total among sectors (Baissac 1965).
tables
    The published tables, recomputed.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from millesime._errors import CycleWarning, FortranError, Infeasible, OutOfBounds
from millesime._run import History, Run, Status

if TYPE_CHECKING:
    from millesime import allocation, arome, baissac, control, methods, orstom, rocher, tables
    from millesime._calibrate import calibrate
    from millesime._loading import load
    from millesime._optimize import maximize, minimize, multistart
    from millesime._squares import least_squares

    __version__: str

__all__ = [
    "CycleWarning",
    "FortranError",
    "History",
    "Infeasible",
    "OutOfBounds",
    "Run",
    "Status",
    "allocation",
    "arome",
    "baissac",
    "calibrate",
    "control",
    "least_squares",
    "load",
    "maximize",
    "methods",
    "minimize",
    "multistart",
    "orstom",
    "rocher",
    "tables",
]

_HOMES = {
    "calibrate": "_calibrate",
    "least_squares": "_squares",
    "load": "_loading",
    "maximize": "_optimize",
    "minimize": "_optimize",
    "multistart": "_optimize",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return _import_module("importlib.metadata").version(__name__)
        # Imported on first use, so that the legacy modules need NumPy alone.
        if name in _HOMES:
            globals()[name] = getattr(_import_module(f"{__name__}.{_HOMES[name]}"), name)
            return globals()[name]
        if name in __all__:
            return _import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
