"""Nonlinear least squares, with SciPy's conventions. Its public name is that of `millesime`."""

from millesime._squares._least_squares import least_squares

__all__ = ["least_squares"]
