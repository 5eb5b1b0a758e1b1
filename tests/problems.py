"""Small problems with known answers, shared by the tests."""

import numpy as np

OPTIMUM = [0, 1, 2, -1]  # of Rosen-Suzuki, where f is 44
ON_BOTH = [0.0901575, 0.8279479, 1.970798, -1.061832]  # saturates its constraints 1 and 3


def rosen_suzuki(keep=(0, 1, 2)):
    """The hooks f, gradf, cosa and depco, with the constraints that `keep` lists."""
    keep = list(keep)
    square = np.array([[1, 1, 1, 1], [1, 2, 1, 2], [2, 1, 1, 0]])[keep]
    linear = np.array([[-1, 1, -1, 1], [1, 0, 0, 1], [-2, 1, 0, 1]])[keep]
    constant = np.array([8, 10, 5])[keep]
    weights, gains = np.array([1, 1, 2, 1]), np.array([5, 5, 21, -7])
    return (
        lambda x: gains @ x - weights @ x**2,
        lambda x: gains - 2 * weights * x,
        lambda x: constant + linear @ x - square @ x**2,
        lambda x: linear - 2 * square * x,
    )


def nearest(target, normals=None, offsets=None):
    """The hooks for the point nearest to `target` under ``normals @ x + offsets``."""
    target = np.asarray(target, float)
    hooks = lambda x: -(x - target) @ (x - target), lambda x: -2 * (x - target)
    if normals is None:
        return (*hooks, None, None)
    normals = np.asarray(normals, float)
    return (*hooks, lambda x: normals @ x + offsets, lambda x: normals)


def bowl(x):
    return (x[0] - 1) ** 2 + (x[1] - 2) ** 2


def banana(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


class Spy:
    """A hook that keeps its arguments and its results."""

    def __init__(self, function):
        self.function, self.points, self.values = function, [], []

    def __call__(self, x):
        self.points.append(np.copy(x))
        self.values.append(self.function(x))
        return self.values[-1]
