"""Calibrate HYMOD on spotpy's measured series, or on your own, and plot the hydrograph."""

import argparse
import csv
import math

import hymod
from series import read_series, spotpy_file

import millesime


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("csv", nargs="?", help="daily columns date, rain (mm), pet (mm) and discharge (l/s)")
    add("--area", type=float, help="of the catchment in km2; needed with a CSV")
    add("--warm-up", type=int, default=366, metavar="DAYS", help="left out of the error (366)")
    add("--hook", choices=["plain", "numba"], default="plain")
    add("--method", default="grg", help="of millesime.minimize (grg, as HYMOD is smooth enough)")
    add("--starts", type=int, default=8)
    add("--seed", type=int, default=0)
    add("--workers", type=int, default=1, help="threads, which speed up the numba hook")
    add("--plot", default="hydrograph.png", metavar="FILE", help="(hydrograph.png)")
    options = parser.parse_args()
    if options.area is None and not options.csv:
        options.area = 1.783
    if options.area is None or not 0 < options.area < math.inf:
        parser.error("--area must give the catchment's area in km2")
    if options.warm_up < 0:
        parser.error("--warm-up must not be negative")
    return options


def plot(path, series, simulated, warm_up, title):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[1, 3])
    top.vlines(series.date, 0, series.rain, linewidth=0.8)
    top.set(title=title, ylabel="rain (mm/day)", ylim=(top.get_ylim()[1], 0))
    if warm_up:
        bottom.axvspan(series.date[0], series.date[warm_up], color="0.92", label="warm-up")
    bottom.plot(
        series.date, series.discharge, ".-", color="black", lw=0.6, ms=1.5, label="measured"
    )
    bottom.plot(series.date, simulated, color="tab:orange", lw=1, label="HYMOD")
    bottom.set(ylabel="discharge (l/s)", ylim=(0, None), xlim=series.date[[0, -1]])
    bottom.legend(loc="upper left")
    figure.savefig(path, dpi=130)


def main():
    options = arguments()
    series = read_series(options.csv or spotpy_file())
    measured = series.discharge[hymod.scored_days(series, options.warm_up)]
    if len(set(measured)) < 2:
        raise ValueError(
            f"too few discharges follow the first {options.warm_up} days: shorten --warm-up"
        )
    make_hook = hymod.numba_hook if options.hook == "numba" else hymod.plain_hook

    result = millesime.multistart(
        make_hook(series, options.area, options.warm_up),
        list(hymod.RANGES.values()),
        starts=options.starts,
        seed=options.seed,
        workers=options.workers,
        method=options.method,
        progress=True,
    )

    fit = f"RMSE {result.fun:.5f} l/s, Nash-Sutcliffe {1 - result.fun**2 / measured.var():.3f}"
    print(f"{fit}, over {len(measured)} days")
    print(", ".join(f"{name} {x:.5g}" for name, x in zip(hymod.RANGES, result.x, strict=True)))
    print(f"{result.message}; {result.nfev} evaluations in all")
    print("\nruns      RMSE" + "".join(f"{name:>10}" for name in hymod.RANGES))
    for optimum in result.optima:
        print(f"{optimum.count:4}{optimum.fun:10.5f}" + "".join(f"{x:10.4g}" for x in optimum.x))
    flow = hymod.simulate(result.x, series.rain, series.pet)
    plot(options.plot, series, hymod.litres_per_second(options.area) * flow, options.warm_up, fit)
    print(f"\nThe hydrograph is in {options.plot}")


if __name__ == "__main__":
    try:
        main()
    except (OSError, ValueError, ImportError, csv.Error) as error:
        raise SystemExit(f"calibrate.py: {error}") from None
