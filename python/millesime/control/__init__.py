"""Optimal control (Rocher 1975, chapter III; Louadj 2012)."""

from millesime.control._bang_bang import bang_bang
from millesime.control._initial import InitialSet
from millesime.control._result import ControlResult

__all__ = [
    "ControlResult",
    "InitialSet",
    "bang_bang",
]
