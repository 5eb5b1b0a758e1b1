"""Optimal control by the reduced gradient: driver.f, line by line."""

import argparse
import sys

import numpy as np
from numpy.typing import NDArray

from millesime import rocher

Vector = NDArray[np.floating]


def main(keys: list[int]) -> None:
    nplusp, nc, nomax, iterma = map(int, input().split())
    pasin, epscon, eps = map(float, input().split())
    ivl = [int(field) for field in input().split()]
    x = [float(field) for field in input().split()]
    common = rocher.Common(
        f, gradf, cosa, depco, x=x, ivl=ivl, pasin=pasin, epscon=epscon, eps=eps, iterma=iterma
    )
    nfree = nplusp - nc
    ah, ar = np.zeros(nfree + 1), np.zeros((nfree + 2, nplusp))
    write(0, common)
    k = 0
    for istep in range(1, nomax + 1):
        common.x = ar[k] = common.xmax
        common.c = gradf(common.x)
        if rocher.gredui(common):
            sys.exit("STOP 1")
        if rocher.xredui(common):
            break
        write(istep, common)
        common.pasin = ah[k] = common.te
        k += 1
        if k <= nfree:
            continue
        ar[k] = common.xmax
        k = 0
        if 15 not in keys:
            continue
        xet, inew = rocher.calxet(common, ah, ar)
        if not inew and not rocher.xetm(common, xet):
            write("*", common)


def write(label: int | str, common: rocher.Common) -> None:
    print(f"{label:>4}" + "".join(f"{value:24.16E}" for value in (*common.xmax, common.fmax)))


def f(x: Vector) -> float:
    e1, e2, e3, _ = miss(x, 2)
    return -float(e1 * e1 + e2 * e2 + e3 * e3)


def cosa(x: Vector) -> list[float]:
    return [miss(x, 2)[3]]


def gradf(x: Vector) -> list[float]:
    for npt in range(40, 101, 10):
        g, nbad = sensit(x, npt, [*(-2 * miss(x, npt)[:3]), 0])
        if not nbad:
            break
    return g


def depco(x: Vector) -> list[list[float]]:
    for npt in range(40, 101, 10):
        g, nbad = sensit(x, npt, [0, 0, 0, 1])
        if not nbad:
            break
    return [g]


def miss(x: Vector, npt: int) -> Vector:
    """The final state less the target, tabulating npt points."""
    aim = [46.027484, 73.890561, -11.391818, 0]
    y = [1 + 4 * np.e, 6 * np.e, 2, 0]
    resul, ion = rocher.resol(state, 1e-7, 2, 1 / (npt - 1), 1, y, x)
    if ion:
        sys.exit("STOP 2")
    return resul[:, -1] - aim


def sensit(x: Vector, npt: int, p: list[float]) -> tuple[list[float], int]:
    """The gradient of p.y(2), and how many of its integrals want more than npt points."""
    h = 1 / (npt - 1)
    resul, ion = rocher.resol(adjnt, 1e-7, 1, -h, 2, p, x)
    if ion:
        sys.exit("STOP 3")
    t = 1 + np.arange(npt) * h
    s = (resul[0] + resul[1] + 2 * resul[2])[::-1]
    integrals = [rocher.integ(w, 1, 2, 1e-5) for w in (s * t * t, s * t, s / t, s / t / t)]
    return [cinteg for cinteg, _ in integrals], sum(inew for _, inew in integrals)


def state(t: float, y: Vector, x: Vector) -> list[float]:
    y1, y2, y3, _ = y
    u = x[0] * t * t + x[1] * t + x[2] / t + x[3] / t / t
    return [
        -6 * y1 + 5 * y2 + 3 * y3 + u,
        -8 * y1 + 7 * y2 + 4 * y3 + u - 1 / t,
        -2 * y1 + y2 + y3 + 2 * u,
        y3 + 2.6639749,
    ]


def adjnt(t: float, p: Vector, x: Vector) -> list[float]:
    p1, p2, p3, p4 = p
    return [6 * p1 + 8 * p2 + 2 * p3, -5 * p1 - 7 * p2 - p3, -3 * p1 - 4 * p2 - p3 - p4, 0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--key", type=int, action="append", default=[], help="15 accelerates")
    main(parser.parse_args().key)
