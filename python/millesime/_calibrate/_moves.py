"""The points of the unit cube that the search tries from its best one."""

from __future__ import annotations

import numpy as np

from millesime._checks import Reals

# The ranges from which each is drawn: the share of the parameters that a hop draws anew, the deviation of the
# hop that moves them all a little, and that of a scan.
_REDRAWN = (0.1, 0.4), (0.2, 0.7), (0.5, 1.2)
_NUDGES, _SCAN_STEPS = (0.03, 0.3), (0.01, 1.0)
_SCANS = 3  # of each parameter

HOPS = len(_REDRAWN) + 1  # at once. It is fixed, so that the result does not depend on the workers.


def hops(random: np.random.Generator, best: Reals) -> list[Reals]:
    """Starts for local runs, most of which keep some of the parameters and draw the others anew."""
    n, starts = len(best), []
    for shares in _REDRAWN:
        redrawn = random.random(n) < random.uniform(*shares)
        redrawn[random.integers(n)] = True
        # The arcsine law favours the ends of a range, where a store is switched off or takes over.
        starts.append(np.where(redrawn, np.sin(np.pi / 2 * random.random(n)) ** 2, best))
    return [*starts, nudged(random, best, log_uniform(random, *_NUDGES))]


def scan(random: np.random.Generator, best: Reals) -> list[Reals]:
    """Points that move one parameter each, and so cross the jumps that no slope shows."""
    axes = np.tile(np.eye(len(best)), (_SCANS, 1))
    return [nudged(random, best, axis * log_uniform(random, *_SCAN_STEPS)) for axis in axes]


def nudged(random: np.random.Generator, point: Reals, deviation: float | Reals) -> Reals:
    """A normal step, reflected at the faces."""
    folded = np.abs(point + deviation * random.standard_normal(len(point))) % 2
    reflected: Reals = np.minimum(folded, 2 - folded)
    return reflected


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())
