"""Recompute the published tables and compare them with the print.

Examples
--------
>>> from millesime import tables
>>> report = tables.recompute("orstom-simple")
>>> print(report.verdict, report.matched, report.compared)
reproduced 24 24
"""

from millesime.tables._compare import Cell, Verdict
from millesime.tables._reference import ids
from millesime.tables._report import Report, recompute

__all__ = ["Cell", "Report", "Verdict", "ids", "recompute"]
