"""The routines of the projected gradient (Rocher 1975, IV-3), one call each."""

from __future__ import annotations

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from millesime import _bridge, _checks
from millesime._checks import Reals
from millesime.rocher._common import Common, Routine, checked
from millesime.rocher._reduced import calva

Saturation: TypeAlias = Literal["dicho", "newton"]


def by_newton(saturation: Saturation) -> bool:
    return _checks.choice("saturation", saturation, "dicho", "newton") == "newton"


def calvas(common: Common, x: ArrayLike) -> tuple[Reals, int]:
    """CALVAS: solve the active constraints for the basic variables, by Newton's method.

    It is `calva` under the name that the projected gradient gives it.

    Parameters
    ----------
    common : Common
        Its `ivl` and `ilu`, as `tab` and `gproj` leave them, and `epscon` and `iterma` are read.
    x : array_like, shape (n,)
        The free variables, and first guesses of the basic ones.

    Returns
    -------
    x : ndarray, shape (n,)
        The point on the active constraints, or Newton's last iterate.
    inew : int
        1 if the system is singular or not finite, or `iterma` steps are not enough; or else 0.
    """
    return calva(common, x)


def tab(common: Common) -> None:
    """TAB: accept the trial point, find its active constraints and choose a base.

    Parameters
    ----------
    common : Common
        `x` is copied to `xmax`, and `fmax` is evaluated. `ilu` and `nc` get the equalities and the
        saturated inequalities. `ivl` gets the first `nc` variables, corrected by `corbas`.
    """
    checked(common, "x", base=False)._apply(Routine.TAB)


def corbas(common: Common) -> None:
    """CORBAS: put in the base each variable on which an active constraint alone depends.

    Parameters
    ----------
    common : Common
        Its `ivx` and `ilu` are read. `ivl` is updated: the last basic variable that no constraint
        forces makes room.
    """
    checked(common, base=False)._apply(Routine.CORBAS)


def gproj(common: Common) -> int:
    """GPROJ: project the gradient on the active constraints.

    The inequality with the largest positive Kuhn-Tucker multiplier is freed; only one is.

    Parameters
    ----------
    common : Common
        `c` holds the plain gradient at `x`, and its projection goes to `d`. Freeing a constraint
        changes `ilu`, `ivl` and `nc`. `ickt` tells whether a multiplier is still positive.

    Returns
    -------
    inew : int
        1 if the active constraints are dependent or the result is not finite, or else 0.
    """
    state = checked(common, "x", base=False)
    # More active constraints than variables is an incident, and no base can have that size.
    if state.ilu.sum() <= state.nplusp:
        state._require_base()
    return state._apply(Routine.GPROJ)


def xproj(common: Common, *, saturation: Saturation = "dicho") -> int:
    """XPROJ: step along the projected gradient, as far as the next constraint.

    Parameters
    ----------
    common : Common
        The step goes from `xmax` along `d`, and its first length is `pasin`. On success `x` is the new
        point, which `tab` accepts, and `te` and `pasin` are the length used.
    saturation : {"dicho", "newton"}, optional
        How to stop on a new constraint: by shortening the step with `dicho`, as the listing does, or by
        adding the constraint to Newton's system. Either may lower the objective.

    Returns
    -------
    inew : int
        1 if no step longer than `eps` will do, or more constraints are met than there are variables;
        or else 0.
    """
    routine = Routine.XPROJ_NEWTON if by_newton(saturation) else Routine.XPROJ
    return checked(common, "xmax", "fmax")._apply(routine)


def dicho(
    y: ArrayLike,
    io: int,
    te: float,
    ss: float,
    ilu: ArrayLike,
    ncb: int,
    epscon: float,
    *,
    dtype: DTypeLike = np.float32,
) -> tuple[int, int, float, float]:
    """DICHO: make one decision in the search for the step that saturates a new constraint.

    Parameters
    ----------
    y : array_like, shape (m,)
        The constraints at the trial step.
    io : {0, 1}
        1 once a trial has left the domain.
    te : float
        The trial step.
    ss : float
        The shortest step known to go too far; unused while `io` is 0.
    ilu : array_like, shape (m,)
        1 for each active constraint.
    ncb : int
        The number of equalities, which come first.
    epscon : float
        A constraint is saturated when its absolute value is smaller than this.
    dtype : {float32, float64}, optional
        The working precision.

    Returns
    -------
    i : int
        2 to accept the trial, or 1 to try again with half of the returned `te`.
    io, te, ss
        Their new values.
    """
    kind = _checks.precision(dtype)
    values = _checks.rounded(_checks.shaped("y", _checks.doubles("y", y), None), kind)
    decision: tuple[int, int, float, float] = _bridge.routine("dicho", kind)(
        values,
        _checks.flag("io", io),
        _checks.real("te", te, kind),
        _checks.real("ss", ss, kind),
        _checks.integers("ilu", ilu, 0, 1, len(values), ", one for each entry of y"),
        _checks.integer("ncb", ncb, 0, len(values)),
        _checks.positive("epscon", epscon, kind),
    )
    return decision
