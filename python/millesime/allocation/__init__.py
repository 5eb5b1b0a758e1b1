"""Share a total among sectors, or over time, at least cost."""

from millesime.allocation._over_time import over_time
from millesime.allocation._smooth import smooth

__all__ = ["over_time", "smooth"]
