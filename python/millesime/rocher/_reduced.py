"""The routines of the reduced gradient (Rocher 1975, IV-2), one call each."""

from __future__ import annotations

from numpy.typing import ArrayLike

from millesime import _checks
from millesime._checks import Reals
from millesime.rocher._common import Common, Routine, checked


def calva(common: Common, x: ArrayLike) -> tuple[Reals, int]:
    """CALVA: solve the constraints for the basic variables, by Newton's method.

    One step is always taken before the first test.

    Parameters
    ----------
    common : Common
        Its `ivl`, `ilu`, `epscon` and `iterma` are read.
    x : array_like, shape (n,)
        The free variables, and first guesses of the basic ones.

    Returns
    -------
    x : ndarray, shape (n,)
        The point on the constraints, or Newton's last iterate.
    inew : int
        1 if the system is singular or not finite, or `iterma` steps are not enough; or else 0.
    """
    point = checked(common)._point("x", x)
    return point, common._apply(Routine.CALVA, point)


def gredui(common: Common) -> int:
    """GREDUI: compute the reduced gradient.

    Parameters
    ----------
    common : Common
        `c` holds the plain gradient at `x`, and is overwritten, as is `al`. The reduced gradient goes
        to ``d[:nplusp - nc]``, one entry for each free variable.

    Returns
    -------
    inew : int
        1 if the base is singular or the result is not finite, or else 0.
    """
    return checked(common, "x")._apply(Routine.GREDUI)


def xredui(common: Common, *, parabola: bool = True) -> int:
    """XREDUI: step along the reduced gradient.

    The step is halved until the objective is no worse. The double step, and the top of the parabola
    through the three values, are then tried, and the best point wins.

    Parameters
    ----------
    common : Common
        The step goes from `xmax` along `d`, and its first length is `pasin`. On success `x`, `xmax` and
        `fmax` are the new iterate, and `te` is the length used. `al` and `c` are overwritten; Newton's
        method starts from their basic entries for the two further trials.
    parabola : bool, optional
        False only halves.

    Returns
    -------
    inew : int
        1 if no step longer than `eps` improves on `xmax`, or else 0.
    """
    routine = Routine.XREDUI if _checks.flag("parabola", parabola) else Routine.XREDUI_HALVING
    return checked(common, "xmax", "fmax")._apply(routine)


def calxet(common: Common, ah: ArrayLike, ar: ArrayLike) -> tuple[Reals, int]:
    """CALXET: extrapolate a cycle of steps to the optimum of a quadratic.

    Parameters
    ----------
    common : Common
        Its `ivl` marks the k free variables. `al` is overwritten.
    ah : array_like, shape (k + 1,)
        The lengths of the cycle's steps. Further entries are ignored.
    ar : array_like, shape (k + 2, n)
        The cycle's iterates, one a row. Further rows are ignored.

    Returns
    -------
    xet : ndarray, shape (n,)
        The extrapolated point. Its basic variables are zero, until `xetm` solves for them.
    inew : int
        1 if the steps are dependent, or else 0.
    """
    n, free = checked(common).nplusp, common.nplusp - common.nc
    if not free:
        raise ValueError("ivl leaves no free variable to extrapolate")
    steps = _checks.shaped("ah", _checks.doubles("ah", ah), None)
    iterates = _checks.doubles("ar", ar)
    if len(steps) < free + 1:
        raise ValueError(
            f"ah must have {free + 1} steps for {free} free variables, but has {len(steps)}"
        )
    if iterates.ndim != 2 or len(iterates) < free + 2 or iterates.shape[1] != n:
        raise ValueError(f"ar must have shape {(free + 2, n)}, but has shape {iterates.shape}")
    xet, _ = common._call(
        "calxet",
        _checks.finite("ah", steps[: free + 1], common.dtype),
        _checks.finite("ar", iterates[: free + 2], common.dtype).ravel(),
    )
    return xet, common.inew


def xetm(common: Common, xet: ArrayLike) -> int:
    """XETM: make the extrapolated point feasible, and take it if it is strictly better.

    Parameters
    ----------
    common : Common
        On success `x`, `xmax` and `fmax` are the new iterate.
    xet : array_like, shape (n,)
        The point that `calxet` gave.

    Returns
    -------
    inew : int
        0 if the point was taken, or else 1.
    """
    return checked(common, "xmax", "fmax")._apply(Routine.XETM, common._point("xet", xet))
