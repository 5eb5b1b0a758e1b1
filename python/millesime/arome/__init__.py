"""A.R.O.M.E, the package of Ferroukhi and Guemiri (1975). It minimises with no derivative.

EVERT handles inequality constraints by Everett's multipliers. It calls POW, Powell's method in a
box, whose line searches are REIN, REA and NBOR. A box ``g`` has a (lower, upper) row for each variable.
`luus_jaakola` is the random search of REA, in any number of variables.
"""

from millesime.arome._evert import EvertHistory, EvertRun, evert
from millesime.arome._line import nbor, randu, rea, rein, trials
from millesime.arome._luus_jaakola import luus_jaakola
from millesime.arome._pow import pow

__all__ = [
    "EvertHistory",
    "EvertRun",
    "evert",
    "luus_jaakola",
    "nbor",
    "pow",
    "randu",
    "rea",
    "rein",
    "trials",
]
