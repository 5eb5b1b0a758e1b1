"""Everett's algorithm 2 over POW, on the two ellipses: driver.f, line by line.

The driver computes in REAL, so this computes in float32. It prints the ITER lines, and not the
trace that the relinked routines write between them.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from millesime import arome

Vector = NDArray[np.floating]


def main() -> None:
    g, ux = [(0, 20), (0, 20)], np.ones(2, np.float32)
    mmn, jrea = map(int, input().split())
    card = np.array(input().split(), np.float32)
    u, (r, eps, emsi, epsi) = card[:2], card[2:]
    for mm in range(1, mmn + 1):
        run = arome.pow(partial(a, u=u), ux, g, eps=eps, emsi=emsi, jrea=jrea, dtype=np.float32)
        ux = run.x
        s = w(ux) - 1
        uorme = np.sqrt(s[0] * s[0] + s[1] * s[1])
        if s.max() <= 0:
            r *= 0.5
        u = u + r * (s / uorme)
        print(f" ITER{mm:4}" + "".join(f"{value:16.8E}" for value in (*ux, *u, uorme)))
        if uorme <= epsi:
            break


def a(x: Vector, u: Vector) -> float:
    x = x.astype(np.float32)
    w1, w2 = w(x)
    return float(-x[0] - x[1] + u[0] * w1 + u[1] * w2)


def w(x: Vector) -> Vector:
    x1, x2 = x
    return np.array([x1 * x1 / 49 + x2 * x2 / 25, x1 * x1 / 9 + x2 * x2 / 64])


if __name__ == "__main__":
    main()
