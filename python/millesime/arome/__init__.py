"""A.R.O.M.E, the package of Ferroukhi and Guemiri (1975). It minimises with no derivative.

EVERT handles inequality constraints by Everett's multipliers. It calls POW, Powell's method in a
box, whose line searches are REIN, REA and NBOR. A box ``g`` has a (lower, upper) row for each variable.
"""

from millesime.arome._evert import EvertHistory, EvertRun, evert
from millesime.arome._line import nbor, randu, rea, rein, trials
from millesime.arome._pow import pow

__all__ = ["EvertHistory", "EvertRun", "evert", "nbor", "pow", "randu", "rea", "rein", "trials"]
