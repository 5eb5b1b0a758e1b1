"""Share a budget among stocks of spare parts (Baissac 1965, I-2-1). The figures are made up.

Each part sold is ordered again at once, and a demand that finds the shelf empty is lost, at a
penalty. The fraction lost is Erlang's loss formula, which is convex in the stock. As in the thesis,
a stock may be any real number.
"""

import numpy as np
from numpy.typing import NDArray

from millesime import allocation

Array = NDArray[np.float64]

NAMES = "bearing", "pump", "valve", "motor"
PRICE = np.array([40.0, 300.0, 90.0, 1200.0])
DEMAND = np.array([120.0, 30.0, 80.0, 6.0])  # a year
DELAY = np.array([0.1, 0.2, 0.1, 0.5])  # the mean time to deliver, in years
PENALTY = np.array([50.0, 400.0, 100.0, 250.0])  # for a lost demand
CEILING = np.array([2000.0, 4000.0, 1000.0, 4000.0])  # on the money in each stock
BUDGET = 5000.0

NODES, WEIGHTS = np.polynomial.laguerre.laggauss(60)


def erlang(stock: Array, load: Array) -> tuple[Array, Array]:
    """The fraction lost and its derivative in the stock.

    The inverse of the fraction is the integral of exp(-s) (1 + s / load) ** stock over s > 0.
    """
    growth = np.log1p(NODES / load[:, None])
    terms = WEIGHTS * np.exp(stock[:, None] * growth)
    lost = 1 / terms.sum(axis=1)
    return lost, -(lost**2) * (terms * growth).sum(axis=1)


def penalties(money: Array) -> Array:
    """The mean penalty of each article in a year."""
    return PENALTY * DEMAND * erlang(money / PRICE, DEMAND * DELAY)[0]


def slopes(money: Array) -> Array:
    return PENALTY * DEMAND * erlang(money / PRICE, DEMAND * DELAY)[1] / PRICE


def main() -> None:
    best = allocation.smooth(slopes, 0, CEILING, BUDGET)
    print("article     money   stock  penalty")
    for row in zip(NAMES, best.x, best.x / PRICE, penalties(best.x), strict=True):
        print("{:8} {:8.2f} {:7.2f} {:8.2f}".format(*row))
    print(f"total    {best.x.sum():8.2f} {penalties(best.x).sum():16.2f}")
    print(f"One more unit of budget saves {-best.multiplier:.3f} a year.")


if __name__ == "__main__":
    main()
