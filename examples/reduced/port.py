"""The reduced gradient on the Rosen-Suzuki problem: driver.f, line by line."""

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
    x1, x2, x3, x4 = x
    return float(x1 * (5 - x1) + x2 * (5 - x2) + x3 * (21 - 2 * x3) - x4 * (7 + x4))


def gradf(x: Vector) -> list[float]:
    x1, x2, x3, x4 = x
    return [5 - 2 * x1, 5 - 2 * x2, 21 - 4 * x3, -7 - 2 * x4]


def cosa(x: Vector) -> list[float]:
    x1, x2, x3, x4 = x
    return [
        8 - x1 * (x1 + 1) - x2 * (x2 - 1) - x3 * (x3 + 1) - x4 * (x4 - 1),
        5 - 2 * x1 * (x1 + 1) - x2 * (x2 - 1) - x3 * x3 + x4,
    ]


def depco(x: Vector) -> list[list[float]]:
    x1, x2, x3, x4 = x
    return [
        [-1 - 2 * x1, 1 - 2 * x2, -1 - 2 * x3, 1 - 2 * x4],
        [-2 - 4 * x1, 1 - 2 * x2, -2 * x3, 1],
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--key", type=int, action="append", default=[], help="15 accelerates")
    main(parser.parse_args().key)
