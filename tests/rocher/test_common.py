"""A Common's attributes, and bad input to the routines that use one."""

import copy
import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from millesime import rocher
from millesime.rocher import Common
from problems import ON_BOTH, OPTIMUM, nearest, rosen_suzuki

HOOKS = dict(zip(("f", "gradf", "cosa", "depco"), rosen_suzuki((0, 2)), strict=True))


@pytest.fixture
def common():
    return Common(**HOOKS, x=OPTIMUM)


def test_initial_state(common):
    assert (common.nplusp, common.k1, common.nc, common.ncb, common.fmax) == (4, 2, 2, 2, 44)
    assert (common.ivl.tolist(), common.ilu.tolist()) == ([1, 1, 0, 0], [1, 1])
    assert_array_equal(common.xmax, OPTIMUM)
    assert_array_equal(common.depco(OPTIMUM), HOOKS["depco"](np.array(OPTIMUM)))


def test_arrays_are_live_views_and_copies_are_apart(common):
    view, twin = common.xmax, copy.copy(common)
    common.x[:] = ON_BOTH
    rocher.tab(common)
    assert_array_equal(view, ON_BOTH)
    assert_array_equal(twin.xmax, OPTIMUM)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("c", [1, 2]),
        ("ivl", [2, 0, 0, 0]),
        ("ilu", [1]),
        ("ivx", [5, 0]),
        ("pasin", 0),
        ("epscon", math.nan),
        ("iterma", 0),
        ("ncb", 3),
        ("nplusp", 5),
        ("pasinn", 1),
    ],
)
def test_bad_assignment(common, name, value):
    with pytest.raises((ValueError, AttributeError), match=name):
        setattr(common, name, value)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("ivx", 99, r"ivx\[0\] is 99"),
        ("ivl", 0, "ivl marks 1 basic variables for 2"),
        ("ilu", 0, "nc is 2, but ilu marks 1"),
        ("xmax", math.nan, r"xmax\[0\] is NaN"),
    ],
)
def test_bad_value_written_in_place(common, name, value, message):
    getattr(common, name)[0] = value
    with pytest.raises(ValueError, match=message):
        rocher.xproj(common)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": [0, math.nan, 0, 0]}, r"x\[1\] is NaN"),
        ({"ivl": [1, 0, 0, 0]}, "base has the wrong size: ivl marks 1 basic variables for 2"),
        ({"ivl": [1, 1, 0]}, "ivl must have 4 entries"),
        ({"depco": None}, "cosa and depco must be given together"),
        ({"gradf": None}, "gradf must be callable"),
        ({"gradf": lambda x: x[:3]}, r"gradf must return shape \(4,\), but returned shape \(3,\)"),
        ({"depco": lambda x: np.ones((4, 2))}, r"depco must return shape \(2, 4\)"),
        ({"depco": lambda x: np.ones(8)}, r"depco must return shape \(2, 4\)"),
        ({"cosa": lambda x: np.ones((2, 2))}, "cosa must return a vector"),
        ({"cosa": lambda x: np.ones(5)}, "5 equalities"),
        ({"cosa": lambda x: np.zeros(2 if x[3] == ON_BOTH[3] else 3)}, "cosa must return shape"),
        ({"cosa": lambda x: x, "ivl": None}, "as many equalities as x has variables"),
        ({"nomax": -1}, "nomax"),
        ({"eps": 0}, "eps must be positive"),
        ({"gtol": -1}, "gtol must be positive or zero"),
        ({"accelerate": "yes"}, "accelerate"),
    ],
)
def test_bad_argument_of_a_loop(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rocher.reduced_gradient(**HOOKS | {"x": ON_BOTH, "ivl": [1, 1, 0, 0]} | changes)


def test_bad_argument_of_a_routine(common):
    with pytest.raises(TypeError, match="common must be"):
        rocher.gredui(None)
    with pytest.raises(ValueError, match="x must have 4 entries"):
        rocher.calva(common, [1, 2])
    with pytest.raises(ValueError, match="ah must have 3 steps"):
        rocher.calxet(common, [1, 1], np.ones((4, 4)))
    with pytest.raises(ValueError, match=r"ar must have shape \(4, 4\)"):
        rocher.calxet(common, [1, 1, 1], np.ones((3, 4)))
    with pytest.raises(ValueError, match="saturation must be 'dicho' or 'newton'"):
        rocher.xproj(common, saturation="bisection")


def test_a_hook_that_raises_leaves_the_state_as_it_was():
    common = Common(lambda x: 1 / int(x[0] == 0), nearest([1, 2])[1], x=[0, 0])
    common.d = [1, 1]
    with pytest.raises(ZeroDivisionError):
        rocher.xredui(common)
    assert (common.x.tolist(), common.te) == ([0, 0], 0)
