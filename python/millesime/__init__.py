"""French optimisation codes of 1965-2012, as modern Fortran behind thin Python.

Submodules
----------
rocher
    Reduced and projected gradients, and the integrators for optimal control (Rocher 1975).
orstom
    SIMPLE and ROSEN, two direct searches (Servat and Dezetter 1988).
arome
    Everett's multipliers over Powell's method (Ferroukhi and Guemiri 1975).
tables
    The published tables, recomputed.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from millesime._errors import Infeasible, OutOfBounds
from millesime._run import History, Run, Status

if TYPE_CHECKING:
    from millesime import arome, orstom, rocher, tables

    __version__: str

__all__ = [
    "History",
    "Infeasible",
    "OutOfBounds",
    "Run",
    "Status",
    "arome",
    "orstom",
    "rocher",
    "tables",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return _import_module("importlib.metadata").version(__name__)
        if name in __all__:
            return _import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
