"""The projected gradient on the Rosen-Suzuki problem: driver.f, line by line.

The driver's hooks compute in REAL, so these compute in float32.
"""

import sys

import numpy as np
from numpy.typing import NDArray

from millesime import rocher

Vector = NDArray[np.floating]


def main() -> None:
    _nplusp, _k1, ncb, nomax, iterma = map(int, input().split())
    pasin, epscon, eps = map(float, input().split())
    x = [float(field) for field in input().split()]
    common = rocher.Common(f, gradf, cosa, depco, x=x, ncb=ncb, dtype=np.float32)
    common.pasin, common.epscon, common.eps, common.iterma = pasin, epscon, eps, iterma
    rocher.tab(common)
    write(0, common)
    for istep in range(1, nomax + 1):
        common.c = gradf(common.xmax)
        if rocher.gproj(common):
            sys.exit("STOP 1")
        if rocher.xproj(common):
            break
        rocher.tab(common)
        write(istep, common)


def write(istep: int, common: rocher.Common) -> None:
    values = "".join(f"{value:16.8E}" for value in (*common.xmax, common.fmax))
    print(f"{istep:4}{values}", "".join(map(str, common.ilu)), "".join(map(str, common.ivl)))


def f(x: Vector) -> float:
    x1, x2, x3, x4 = x.astype(np.float32)
    return float(x1 * (5 - x1) + x2 * (5 - x2) + x3 * (21 - 2 * x3) - x4 * (7 + x4))


def gradf(x: Vector) -> list[float]:
    x1, x2, x3, x4 = x.astype(np.float32)
    return [5 - 2 * x1, 5 - 2 * x2, 21 - 4 * x3, -7 - 2 * x4]


def cosa(x: Vector) -> list[float]:
    x1, x2, x3, x4 = x.astype(np.float32)
    return [
        8 - x1 * (x1 + 1) - x2 * (x2 - 1) - x3 * (x3 + 1) - x4 * (x4 - 1),
        10 - x1 * (x1 - 1) - 2 * x2 * x2 - x3 * x3 - x4 * (2 * x4 - 1),
        5 - 2 * x1 * (x1 + 1) - x2 * (x2 - 1) - x3 * x3 + x4,
    ]


def depco(x: Vector) -> list[list[float]]:
    x1, x2, x3, x4 = x.astype(np.float32)
    return [
        [-1 - 2 * x1, 1 - 2 * x2, -1 - 2 * x3, 1 - 2 * x4],
        [1 - 2 * x1, -4 * x2, -2 * x3, 1 - 4 * x4],
        [-2 - 4 * x1, 1 - 2 * x2, -2 * x3, 1],
    ]


if __name__ == "__main__":
    main()
