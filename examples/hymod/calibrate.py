"""Calibrate HYMOD on spotpy's measured series, or on your own, validate it, and plot the fit."""

import argparse
import csv
import math

import hymod
import pandas as pd
from series import read_series, spotpy_file

import millesime

VALIDATED = 0.25  # the share of the days after the warm-up that is kept for validation


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("csv", nargs="?", help="daily columns date, rain (mm), pet (mm) and discharge (l/s)")
    add("--area", type=float, help="of the catchment in km2; needed with a CSV")
    add("--warm-up", type=int, default=366, metavar="DAYS", help="left out of the error (366)")
    add("--validation", type=int, metavar="DAYS", help="the last ones, kept out (a quarter)")
    add("--criterion", choices=["nse", "kge", "rmse"], default="nse")
    add("--hook", choices=["plain", "numba"], default="plain")
    add("--budget", type=int, help="the most runs of the model")
    add("--checkpoint", metavar="FILE", help="lets the same command resume after an interruption")
    add("--seed", type=int, default=0)
    add("--workers", type=int, default=1, help="threads, for the numba hook")
    add("--plot", default="hydrograph.png", metavar="FILE", help="(hydrograph.png)")
    options = parser.parse_args()
    if options.area is None and not options.csv:
        options.area = 1.783
    if options.area is None or not 0 < options.area < math.inf:
        parser.error("--area must give the catchment's area in km2")
    if options.warm_up < 0 or (options.validation or 0) < 0:
        parser.error("--warm-up and --validation must not be negative")
    return options


def split(discharge, warm_up, days):
    """The series with its last days blanked, for the calibration, and those days."""
    if days is None:
        days = int(VALIDATED * max(len(discharge) - warm_up, 0))
    end = max(len(discharge) - days, 0)
    if discharge.iloc[warm_up:end].nunique() < 2:
        raise ValueError("too few discharges are left: shorten --warm-up or --validation")
    return discharge.iloc[:end].reindex(discharge.index), discharge.iloc[end:].dropna()


def add_rain(hydrograph, series):
    """Hang the rain from the top of the hydrograph."""
    hydrograph.set_ylim(0, 1.3 * hydrograph.get_ylim()[1])
    sky = hydrograph.twinx()
    sky.vlines(series.date, 0, series.rain, color="0.6", linewidth=0.6)
    sky.set(ylabel="rain (mm/day)", ylim=(4 * max(series.rain.max(), 1), 0), xmargin=0)


def main():
    options = arguments()
    series = read_series(options.csv or spotpy_file())
    discharge = pd.Series(series.discharge, series.date, name="discharge (l/s)")
    observed, kept_out = split(discharge, options.warm_up, options.validation)
    make_model = hymod.numba_model if options.hook == "numba" else hymod.plain_model

    result = millesime.calibrate(
        make_model(series, options.area),
        observed,
        hymod.RANGES,
        criterion=options.criterion,
        warm_up=options.warm_up,
        budget=options.budget,
        seed=options.seed,
        workers=options.workers,
        checkpoint=options.checkpoint,
        progress=True,
    )

    print(result)
    if len(kept_out):
        scores = result.score(kept_out)
        print(
            f"On {len(kept_out):,} more, from {kept_out.index[0]:%Y-%m-%d}, for validation:",
            "NSE {nse:.3f}, KGE {kge:.3f}, RMSE {rmse:.4g}, bias {bias:+.1%}".format_map(scores),
        )
    figure = result.plot(kept_out if len(kept_out) else None)
    add_rain(figure.axes[0], series)
    figure.savefig(options.plot, dpi=130)
    print(f"\nThe plots are in {options.plot}")


if __name__ == "__main__":
    try:
        main()
    except (OSError, ValueError, ImportError, csv.Error) as error:
        raise SystemExit(f"calibrate.py: {error}") from None
