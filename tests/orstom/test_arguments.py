"""Bad arguments of SIMPLE and ROSEN raise errors that name them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from millesime.orstom import rosen, simple
from problems import bowl

GOOD = {"calcfx": bowl, "xs": 9, "xi": 0, "x": [4, 4], "iopt": [1, 2], "ictr": 2, "nk": 30}


def call(routine, **changes):
    return routine(**GOOD | ({"step": 1} if routine is simple else {}) | changes)


@pytest.mark.parametrize("routine", [simple, rosen])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"calcfx": 3}, "calcfx must be callable"),
        ({"x": [4, math.nan]}, r"x\[1\] is NaN"),
        ({"x": [4, 1e39]}, r"x\[1\] is 1e\+39, too large for float32"),
        ({"x": np.ma.array([4, 4], mask=[0, 1])}, r"x\[1\] is NaN"),
        ({"x": []}, "x is empty"),
        ({"x": [[4, 4]]}, "x must be one-dimensional"),
        ({"x": [4, [4, 4]]}, "x has rows of unequal lengths"),
        ({"x": ["4", "4"]}, "x must hold real numbers"),
        ({"x": [4, 4j]}, "x must hold real numbers"),
        ({"x": [4, None]}, "x must hold real numbers"),
        ({"iopt": [0, 1]}, r"iopt\[0\] is 0, but must be a whole number from 1 to 2"),
        ({"iopt": [1, 3]}, r"iopt\[1\] is 3"),
        ({"iopt": [1.5]}, r"iopt\[0\] is 1.5"),
        ({"iopt": [2, 2]}, "iopt repeats the index 2"),
        ({"iopt": []}, "iopt is empty"),
        ({"ictr": [2, 3]}, r"ictr\[1\] is 3"),
        ({"ictr": [2]}, "ictr must have 2 entries"),
        ({"xs": [9, 9, 9]}, "xs must have 2 entries"),
        ({"xs": None}, "xs is None"),
        ({"xi": [0, math.nan]}, r"xi\[1\] is NaN"),
        ({"xs": 0, "xi": 9}, "xi must be below the upper bound xs"),
        ({"nk": -1}, "nk must be a whole number"),
        ({"nk": 2.5}, "nk must be a whole number"),
        ({"nk": 2**40}, "nk must be a whole number"),
        ({"itimp": 2}, "itimp must be"),
        ({"itimp": 1, "icopt": 6}, "icopt must be a text stream"),
        ({"dtype": np.float16}, "dtype must be float32 or float64"),
        ({"dtype": "banana"}, "dtype must be float32 or float64"),
    ],
)
def test_bad_argument(routine, changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(routine, **changes)


@pytest.mark.parametrize("step", [0, 1e-60, 1e-9, math.nan, math.inf, "1", [1, 1]])
def test_bad_step(step):
    with pytest.raises((ValueError, TypeError), match="step"):
        call(simple, step=step)


def test_only_rosen_needs_a_finite_range():
    assert call(simple, xs=math.inf, nk=200).f < 1e-5
    with pytest.raises(ValueError, match="xs is inf"):
        call(rosen, xs=math.inf)


@pytest.mark.parametrize("routine", [simple, rosen])
def test_any_array_like_goes_in_and_none_is_modified(routine):
    x = np.array([4, 0, 4, 0], ">f4")[::2]
    x.flags.writeable = False
    own = np.float32([4, 4])
    expected = call(routine).x
    assert_array_equal(call(routine, x=x, iopt=(1.0, 2.0), ictr=np.int8([2, 2])).x, expected)
    assert_array_equal(call(routine, x=own, xs=(9, 9), nk=np.int64(30)).x, expected)
    assert_array_equal(own, [4, 4])
