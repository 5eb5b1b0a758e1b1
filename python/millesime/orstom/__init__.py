"""SIMPLE and ROSEN, the direct searches of Servat and Dezetter (1988, ORSTOM). Both minimise.

The routines keep the listings' decisions and rounding, so an old run is repeated point for point.
Index arrays count from 1, and the default precision is the original's, float32.
"""

from millesime.orstom._routines import horsli, rosen, simple, start

__all__ = ["horsli", "rosen", "simple", "start"]
