"""Rocher's reduced and projected gradients and his integrators (1975, Nancy). All maximise.

The hooks are ``f(x)``, ``gradf(x)`` of shape (n,), ``cosa(x)`` of shape (m,) and ``depco(x)`` of shape
(m, n). The constraints are ``cosa(x) = 0`` for the first `ncb`, and ``cosa(x) >= 0`` for the rest.

Call one of the three ready loops, or port an old main program line by line on a `Common`.
"""

from millesime.rocher._common import Common
from millesime.rocher._integration import ck, integ, resol
from millesime.rocher._linear import mcadir, ncadir
from millesime.rocher._loops import mixed_gradient, projected_gradient, reduced_gradient
from millesime.rocher._projected import calvas, corbas, dicho, gproj, tab, xproj
from millesime.rocher._reduced import calva, calxet, gredui, xetm, xredui

__all__ = [
    "Common",
    "calva",
    "calvas",
    "calxet",
    "ck",
    "corbas",
    "dicho",
    "gproj",
    "gredui",
    "integ",
    "mcadir",
    "mixed_gradient",
    "ncadir",
    "projected_gradient",
    "reduced_gradient",
    "resol",
    "tab",
    "xetm",
    "xproj",
    "xredui",
]
