"""The spellings of u_bounds."""

import numpy as np
import pytest
from scipy.optimize import Bounds

from millesime.control import bang_bang


def sides(u_bounds, r):
    """The bounds that the inputs take when each is pushed down, and then up."""
    ends = (
        bang_bang(0, np.ones((1, r)), sign, None, None, 1, u_bounds, x0=0).u(0) for sign in (-1, 1)
    )
    return [end.tolist() for end in ends]


@pytest.mark.parametrize(
    ("u_bounds", "lower", "upper"),
    [
        ([(-1, 2)], [-1], [2]),
        ((0, [1, 2]), [0, 0], [1, 2]),
        (([-1, 0], [1, 2]), [-1, 0], [1, 2]),
        (([-1, -1], np.ones(2)), [-1, -1], [1, 1]),
        (Bounds([-1, 0], [1, 2]), [-1, 0], [1, 2]),
        (Bounds([-1, 1], [-1, 1]), [-1, 1], [-1, 1]),
        ([(-1, 0), (1, 2)], [-1, 1], [0, 2]),
        ([(-1, 1), (-1, 1)], [-1, -1], [1, 1]),
        (((-1, 1), (-1, 1)), [-1, -1], [1, 1]),
        (np.array([[-1, 1], [-2, 2]]), [-1, -2], [1, 2]),
        ([[-1, -1], [1, 1]], [-1, -1], [1, 1]),
        ([[-1, -2], [1, 2]], [-1, -2], [1, 2]),
        ([(0, 1), (2, 3), (4, 5)], [0, 2, 4], [1, 3, 5]),
        ([(0, 1, 2), (3, 4, 5)], [0, 1, 2], [3, 4, 5]),
    ],
)
def test_each_spelling_is_read_as_it_is_meant(u_bounds, lower, upper):
    assert sides(u_bounds, len(lower)) == [lower, upper]


@pytest.mark.parametrize(
    "u_bounds",
    [((-1, 1), (0, 2)), [[-1, 1], [0, 2]], ([-1, 1], [-1, 1]), [(-1, -1), (1, 1)]],
)
def test_a_doubtful_spelling_is_refused(u_bounds):
    with pytest.raises(ValueError, match=r"u_bounds .* could be"):
        sides(u_bounds, 2)


@pytest.mark.parametrize(
    "u_bounds", [[(0, 1)] * 3, [(1, 0), (2, 3)], [[3, 2], [1, 0]], [(0, 1), (0, None)], [], "ab"]
)
def test_bad_bounds_are_named(u_bounds):
    with pytest.raises((ValueError, TypeError), match="u_bounds"):
        sides(u_bounds, 2)
