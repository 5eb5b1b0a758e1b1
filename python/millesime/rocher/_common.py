"""Rocher's COMMON blocks as an object, and the one way to call Fortran on it."""

from __future__ import annotations

import enum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from millesime import _bridge, _checks, _compiled, _limits
from millesime._bridge import Function, Hook
from millesime._checks import Precision, Reals
from millesime.rocher._fields import (
    EACH_VARIABLE,
    Indicators,
    Integer,
    Real,
    Size,
    Storage,
    Vector,
)

# In the order of the enumeration in bind_rocher.f90.
Routine = enum.IntEnum(
    "Routine",
    "CALVA GREDUI XREDUI XREDUI_HALVING XETM TAB CORBAS GPROJ XPROJ XPROJ_NEWTON "
    "REDUCED PROJECTED MIXED",
    start=0,
)


class Common(Storage):
    """The state that Rocher's routines share, with the problem's hooks.

    The routines read and update it in place. Every attribute can be assigned, and an array attribute
    is a live view: copy it to keep an iterate. If a hook raises, the state stays as it was.

    Parameters
    ----------
    f, gradf : callable or compiled
        The objective to maximise, ``f(x)``, and its gradient, of shape (n,).
    cosa, depco : callable or compiled, optional
        The constraints, of shape (m,), and their Jacobian, of shape (m, n). `cosa` is called once to
        find m.
    x : array_like, shape (n,)
        The start, which should meet the constraints.
    ivl : array_like, shape (n,), optional
        1 for each basic variable, which is solved for, and 0 for each free one. By default the first
        `ncb` are basic.
    ncb : int, optional
        The number of equalities, which come first; the rest are ``cosa(x) >= 0``. By default all are
        equalities. The inequalities start inactive, until `tab` looks at them.
    ivx : array_like of int, shape (m,), optional
        For a constraint on one variable alone, that variable, counted from 1; or else 0.
    pasin : float, optional
        The step length to try first.
    epscon : float, optional
        A constraint holds, or is saturated, when its absolute value is smaller than this.
    eps : float, optional
        The shortest step.
    iterma : int, optional
        The most Newton steps in one elimination.
    dtype : {float64, float32}, optional
        The working precision.

    Attributes
    ----------
    c : ndarray, shape (n,)
        The plain gradient, which the caller stores before `gredui` or `gproj`; then scratch.
    d : ndarray, shape (n,)
        The direction of ascent. The reduced gradient fills only ``d[:nplusp - nc]``.
    x, xmax : ndarray, shape (n,)
        The point being tried, and the last iterate.
    al : ndarray, shape (n,)
        Scratch.
    fmax, te : float
        The objective at `xmax`, and the last step length.
    ivl, ilu : ndarray of int
        1 for each basic variable, and 1 for each active constraint.
    nplusp, k1, nc : int
        The numbers of variables, of constraints, and of active constraints.
    inew : int
        1 if the last routine met an incident, or else 0.
    ickt : int
        1 if `gproj` left a positive Kuhn-Tucker multiplier, or else 0.
    ivx, ncb, pasin, epscon, eps, iterma
        As above.

    Examples
    --------
    One step towards the point of the line x1 + x2 = 2 that is nearest the origin:

    >>> from millesime.rocher import gredui, xredui
    >>> common = Common(lambda x: -x @ x, lambda x: -2 * x,
    ...                 lambda x: [x[0] + x[1] - 2], lambda x: [[1, 1]], x=[2, 0])
    >>> common.c = common.gradf(common.x)
    >>> gredui(common), xredui(common), common.xmax
    (0, 0, array([1., 1.]))
    """

    __slots__ = ("_hooks",)

    te = Real(0)
    pasin = Real(1, positive=True)
    epscon = Real(2, positive=True)
    eps = Real(3, positive=True)
    fmax = Real(4)
    c, d, x, al, xmax = Vector(0), Vector(1), Vector(2), Vector(3), Vector(4)
    inew = Integer(0, 0, lambda _: 1)
    nc = Integer(1, 0, lambda common: common._m)
    ickt = Integer(2, 0, lambda _: 1)
    ncb = Integer(3, 0, lambda common: common._m)
    iterma = Integer(4, 1, lambda _: _checks.LARGEST_INTEGER - 1)
    ivl, ilu, ivx = Indicators(0), Indicators(1), Indicators(2)
    nplusp, k1 = Size("_n"), Size("_m")

    def __init__(
        self,
        f: Function,
        gradf: Function,
        cosa: Function | None = None,
        depco: Function | None = None,
        *,
        x: ArrayLike,
        ivl: ArrayLike | None = None,
        ncb: int | None = None,
        ivx: ArrayLike | None = None,
        pasin: float = 1.0,
        epscon: float = 1e-9,
        eps: float = 1e-9,
        iterma: int = 50,
        dtype: DTypeLike = np.float64,
    ) -> None:
        self._prepare(
            (f, gradf, cosa, depco), x, ivl, ncb, ivx, (pasin, epscon, eps, iterma), dtype
        )
        self.fmax = self.f(self.x)

    def _prepare(
        self,
        functions: tuple[Function, Function, Function | None, Function | None],
        x: ArrayLike,
        ivl: ArrayLike | None,
        ncb: int | None,
        ivx: ArrayLike | None,
        settings: tuple[float, float, float, int],
        dtype: DTypeLike,
    ) -> None:
        """All of the construction but the call of f, which the ready loops make and count."""
        f, gradf, cosa, depco = functions
        start = _checks.vector("x", x, _checks.precision(dtype))
        if (cosa is None) != (depco is None):
            raise TypeError("cosa and depco must be given together, or both be None")
        self._hooks: tuple[Hook, ...] = (
            _bridge.hook("f", f, _compiled.SCALAR),
            _bridge.hook("gradf", gradf, _compiled.VECTOR),
        )
        n, m = len(start), 0
        if cosa is not None:
            constraints = _bridge.hook("cosa", cosa, _compiled.VECTOR)
            self._hooks += constraints, _bridge.hook("depco", depco, _compiled.VECTOR)
            m = constraints.length(start)
        _limits.require_dense("depco", m, n, 6)
        super().__init__(n, m, start.dtype)
        self.x = self.xmax = start
        self.pasin, self.epscon, self.eps, self.iterma = settings
        self.ncb = m if ncb is None else ncb
        if self.ncb > n:
            raise ValueError(
                f"cosa gives {self.ncb} equalities (ncb), more than the {n} variables of x"
            )
        self.nc = self.ncb
        self.ilu[: self.nc] = self.ivl[: self.nc] = 1
        if ivx is not None:
            self.ivx = ivx
        if ivl is not None:
            self.ivl = ivl
            if self.ncb == m:
                self._require_base()

    @property
    def dtype(self) -> Precision:
        """The working precision."""
        return self._reals.dtype

    def f(self, x: ArrayLike) -> float:
        """The objective at `x`, in the working precision, whether the hook is compiled or not."""
        return float(self._evaluate(0, x, ()))

    def gradf(self, x: ArrayLike) -> Reals:
        """The gradient at `x`, of shape (n,)."""
        return self._evaluate(1, x, (self._n,))

    def cosa(self, x: ArrayLike) -> Reals:
        """The constraints at `x`, of shape (m,)."""
        return self._evaluate(2, x, (self._m,))

    def depco(self, x: ArrayLike) -> Reals:
        """The Jacobian of the constraints at `x`, of shape (m, n)."""
        return self._evaluate(3, x, (self._m, self._n))

    def __repr__(self) -> str:
        names = ("xmax", "fmax", "ivl", "ilu", "te", "inew")
        return f"Common({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def __copy__(self) -> Common:
        twin = object.__new__(type(self))
        twin._n, twin._m, twin._hooks = self._n, self._m, self._hooks
        twin._reals, twin._integers = self._reals.copy(), self._integers.copy()
        return twin

    def _evaluate(self, slot: int, x: ArrayLike, shape: tuple[int, ...]) -> Reals:
        point = self._point("x", x)
        if 0 in shape:
            return np.zeros(shape, self.dtype)
        return _checks.rounded(self._hooks[slot].evaluate(point, shape), self.dtype)

    def _point(self, name: str, value: object) -> Reals:
        return _checks.vector(name, value, self.dtype, self._n, EACH_VARIABLE)

    def _require_base(self) -> None:
        active, basic = int(self.ilu.sum()), int(self.ivl.sum())
        if active != self.nc:
            raise ValueError(
                f"nc is {self.nc}, but ilu marks {active} active constraints: tab sets both"
            )
        if basic != active:
            raise ValueError(
                f"the base has the wrong size: ivl marks {basic} basic variables "
                f"for {active} active constraints"
            )

    def _call(self, wrapper: str, *arguments: object) -> tuple[Any, list[NDArray[Any]]]:
        """Run a flat wrapper on a copy of the state, which is kept if no hook raises."""
        reals, integers = self._reals.copy(), self._integers.copy()
        state = self._n, self._m, reals, integers
        result = _bridge.run(wrapper, self.dtype, self._hooks, *state, *arguments)
        self._reals[:], self._integers[:] = reals, integers
        return result

    def _apply(self, routine: Routine, point: Reals | None = None) -> int:
        """Run one routine, which may update `point`. Returns INEW."""
        self._call("on_common", routine, self.x.copy() if point is None else point)
        return self.inew


def checked(common: object, *reads: str, base: bool = True) -> Common:
    """`common`, once its indicators agree and the attributes that a routine reads are finite."""
    if not isinstance(common, Common):
        raise TypeError(f"common must be a millesime.rocher.Common, not {type(common).__name__}")
    for name in ("ivl", "ilu", "ivx"):
        vars(Common)[name].verify(common)
    for name in reads:
        _checks.finite(f"common.{name}", np.asarray(getattr(common, name)), common.dtype)
    if base:
        common._require_base()
    return common
