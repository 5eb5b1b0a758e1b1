"""SIMPLE on the example of Servat and Dezetter: driver.f, line by line."""

import numpy as np
from numpy.typing import NDArray

from millesime import orstom

SERIES = [(i, 2 * i) for i in range(1, 21)]


def main() -> None:
    xs, xi, x = np.zeros((3, 3))
    iopt, ictr = [], [0, 0, 0]
    *counts, step = input().split()
    nopt, nk, itimp = map(int, counts)
    for _ in range(nopt):
        card = input().split()
        j = int(card[0])
        ictr[j - 1] = int(card[1])
        xi[j - 1], xs[j - 1], x[j - 1] = map(float, card[2:])
        iopt.append(j)
    run = orstom.simple(calcfx, xs, xi, x, iopt, ictr, nk, float(step), itimp=itimp)
    print(" RESULT" + "".join(f"{value:14.8f}" for value in (*run.x, run.f)))


def calcfx(x: NDArray[np.float64]) -> float:
    f = 0.0
    for y1, y2 in SERIES:
        f = float(np.float32(f + x[0] * y1 * y1 + x[1] * y2 + x[2]))
    print(" CALCFX" + "".join(f"{value:16.8E}" for value in (*x, f)))
    return f


if __name__ == "__main__":
    main()
