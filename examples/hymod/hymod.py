"""HYMOD, a daily rainfall-runoff model with five parameters, as plain Python and compiled."""

import numpy as np

# The ranges that spotpy uses.
RANGES = {
    "cmax": (1.0, 500.0),  # the largest soil capacity in the catchment, mm
    "bexp": (0.1, 2.0),  # how unevenly capacity is spread
    "alpha": (0.1, 0.99),  # the share of runoff that takes the quick path
    "ks": (0.001, 0.1),  # the share of the slow store that drains each day
    "kq": (0.1, 0.99),  # the same for each of the three quick stores
}


def simulate(x, rain, pet):
    """The flow of each day in mm, from empty stores. It runs as it is, or under numba."""
    cmax, power, alpha, ks, kq = float(x[0]), float(x[1]) + 1, float(x[2]), float(x[3]), float(x[4])
    full = cmax / power
    soil = slow = first = second = third = 0.0
    flow = np.empty(len(rain))
    for day in range(len(rain)):
        runoff = 0.0
        if rain[day] > 0:
            # Every point of the soil fills to one level, and those of less capacity spill.
            headroom = max(1 - soil / full, 0.0) ** (1 / power) - rain[day] / cmax
            wetted = full * (1 - max(headroom, 0.0) ** power)
            runoff = max(rain[day] - (wetted - soil), 0.0)
            soil = wetted
        soil *= max(1 - pet[day] / full, 0.0)

        slow = (1 - ks) * slow + (1 - alpha) * runoff
        first = (1 - kq) * first + alpha * runoff
        second = (1 - kq) * second + kq * first
        third = (1 - kq) * third + kq * second
        flow[day] = ks * slow + kq * third
    return flow


def litres_per_second(area):
    """The discharge of 1 mm a day over `area` km2."""
    return area * 1e6 / 86400


def plain_model(series, area):
    """The discharge of each day in l/s, as a function of the parameters."""
    rain, pet = series.rain.tolist(), series.pet.tolist()  # Python loops faster over lists
    return lambda x: litres_per_second(area) * simulate(x, rain, pet)


def numba_model(series, area):
    """The same, compiled. It releases the GIL, so threads run it side by side."""
    import numba

    compiled = numba.njit(simulate, nogil=True)
    return lambda x: litres_per_second(area) * compiled(x, series.rain, series.pet)
