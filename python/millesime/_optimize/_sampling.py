"""Seeds, and samples of the unit cube."""

from __future__ import annotations

import reprlib
from typing import Any

import numpy as np

from millesime._checks import Reals


def read_seed(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"seed must be a whole number from 0 or a numpy Generator, not {reprlib.repr(seed)}"
        ) from None


def latin_hypercube(random: np.random.Generator, count: int, n: int) -> Reals:
    """`count` points, one a row, with one in each of `count` equal slices of every axis."""
    slices = random.permuted(np.tile(np.arange(count), (n, 1)), axis=1).T
    points: Reals = (slices + random.random((count, n))) / count
    return points
