"""Nelder and Mead's simplex."""

from numpy.testing import assert_allclose
from scipy.optimize import rosen

import millesime


def test_is_the_default_without_a_gradient():
    result = millesime.minimize(rosen, [-1.2, 1])
    assert result.success
    assert "simplex" in result.message
    assert_allclose(result.x, 1, atol=1e-7)
