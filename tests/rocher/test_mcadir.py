"""MCADIR and NCADIR."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from millesime.rocher import mcadir, ncadir


@pytest.mark.parametrize("shape", [(1, 1), (5, 1), (2, 2), (6, 4), (60, 40)])
def test_agrees_with_lstsq(shape):
    rng = np.random.default_rng(1)
    matrix, b = rng.normal(size=shape), rng.normal(size=shape[0])
    kept = np.asfortranarray(matrix.copy()), b.copy()
    expected = np.linalg.lstsq(matrix, b)[0]
    for solver, dtype, tolerance in (mcadir, np.float64, 1e-13), (ncadir, np.float32, 1e-5):
        x, ip1 = solver(*kept)
        assert (ip1, x.dtype) == (0, dtype)
        assert_allclose(x, expected, atol=tolerance)
    assert_array_equal(kept[0], matrix)
    assert_array_equal(kept[1], b)


@pytest.mark.parametrize(
    ("matrix", "step"), [([[0]], 1), ([[0, 0], [0, 0]], 1), ([[0, 1], [0, 2]], 2)]
)
def test_a_null_pivot_is_an_incident(matrix, step):
    x, ip1 = mcadir(matrix, np.ones(len(matrix)))
    assert ip1 == step
    assert np.isnan(x).all()


def test_quirk_the_pivot_floor_is_absolute():
    small = 1e-12 * np.eye(2)
    assert (mcadir(small, [1, 1])[1], ncadir(small, [1, 1])[1]) == (0, 1)
    assert mcadir(1e-4 * small, [1, 1])[1] == 1


def test_departure_overflow_is_an_incident():
    assert ncadir(1e20 * np.eye(2), [1, 1])[1] == 1
    assert ncadir([[1e-20]], [1e30])[1] == 1


@pytest.mark.parametrize(
    ("matrix", "b", "message"),
    [
        ([1, 2], [1, 2], "qr must be a non-empty matrix"),
        ([[1, 2]], [1], "qr must have at least as many rows"),
        ([[1], [np.nan]], [1, 2], r"qr\[1, 0\] is NaN"),
        ([[1], [2]], [1], "b must have 2 entries"),
    ],
)
def test_bad_argument(matrix, b, message):
    with pytest.raises(ValueError, match=message):
        mcadir(matrix, b)
