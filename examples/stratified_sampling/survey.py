"""Share the budget of a survey among its strata (Baissac 1965, I-2-2). The figures are made up.

The thesis asks for the sample sizes that give an estimator its least variance, and leaves the
estimator open. Here it is the stratified mean, with sampling without replacement. Each stratum adds
a term to its variance that is convex in the money spent there. A size may be any real number, from
the two units that estimate a spread to the whole stratum.
"""

import numpy as np
from numpy.typing import NDArray

from millesime import allocation

Array = NDArray[np.float64]

NAMES = "gardens", "small", "medium", "estates", "remote"
FARMS = np.array([5000.0, 3000.0, 800.0, 40.0, 60.0])
SPREAD = np.array([2.0, 8.0, 30.0, 900.0, 5.0])  # the standard deviation of a harvest, in tonnes
COST = np.array([10.0, 15.0, 25.0, 60.0, 200.0])  # of visiting one farm
FEWEST = 2  # visits in a stratum
BUDGET = 12000.0

SHARE = FARMS / FARMS.sum()


def variance(money: Array) -> float:
    """The variance of the estimated mean harvest."""
    return float(((SHARE * SPREAD) ** 2 * (COST / money - 1 / FARMS)).sum())


def slopes(money: Array) -> Array:
    return -((SHARE * SPREAD / money) ** 2) * COST


def main() -> None:
    best = allocation.smooth(slopes, FEWEST * COST, FARMS * COST, BUDGET)
    print("stratum   farms   visits    money")
    for row in zip(NAMES, FARMS, best.x / COST, best.x, strict=True):
        print("{:8} {:6.0f} {:8.2f} {:8.2f}".format(*row))
    proportional = BUDGET * FARMS * COST / (FARMS @ COST)
    print(f"The standard error of the mean is {variance(best.x) ** 0.5:.4f} tonnes.")
    print(f"Visiting the same share of each stratum gives {variance(proportional) ** 0.5:.4f}.")
    print(f"One more unit of budget lowers the variance by {-best.multiplier:.3e}.")


if __name__ == "__main__":
    main()
