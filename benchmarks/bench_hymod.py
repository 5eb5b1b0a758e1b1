"""The calibration of examples/hymod, beside SciPy's Nelder-Mead and spotpy's SCE-UA."""

import contextlib
import io
import sys
import time
from pathlib import Path

import numba
import numpy as np
import scipy.optimize
import spotpy
from spotpy.examples.spot_setup_hymod_python import spot_setup

import millesime
from timing import heading, ratio

sys.path.insert(0, str(Path(__file__).parents[1] / "examples" / "hymod"))
import hymod
from series import read_series, spotpy_file

BOX = list(hymod.RANGES.values())
SERIES = read_series(spotpy_file())
DRAW = {"starts": 8, "seed": 0}


def by_millesime(hook, **keywords):
    result = millesime.multistart(hook, BOX, **DRAW, **keywords)
    return result.fun, result.nfev


def by_scipy(hook, starts):
    runs = [scipy.optimize.minimize(hook, x0, method="Nelder-Mead", bounds=BOX) for x0 in starts]
    return min(run.fun for run in runs), sum(run.nfev for run in runs)


def by_spotpy(hook):
    values = []

    class Setup:
        """spotpy's own parameters, with our model in place of its slower one."""

        def parameters(self):
            return spotpy.parameter.generate(ranges)

        def simulation(self, x):
            values.append(hook(np.array(list(x))))
            return values[-1:]

        def evaluation(self):
            return [0.0]

        def objectivefunction(self, simulation, evaluation):
            return simulation[0]

    ranges = spotpy.parameter.get_parameters_from_setup(spot_setup)
    with contextlib.redirect_stdout(io.StringIO()):
        sampler = spotpy.algorithms.sceua(Setup(), dbformat="ram", save_sim=False, random_state=0)
        sampler.sample(20000, ngs=7, kstop=10, peps=1e-4, pcento=1e-4)
    return min(values), len(values)


def jitted_hook():
    """The compiled hook as a Python callable, which is what the peers need."""
    call = hymod.numba_hook(SERIES, 1.783, 366).ctypes
    hook = numba.njit(lambda x: call(len(x), x.ctypes, 0))
    hook(np.mean(BOX, axis=1))
    return hook


def compare(title, rivals, repeats):
    heading(title)
    best = dict.fromkeys(rivals, float("inf"))
    for turn in range(repeats):
        for name, run in rivals.items():
            begin = time.perf_counter()
            rmse, count = run()
            best[name] = min(best[name], time.perf_counter() - begin)
            if turn == repeats - 1:
                print(f"  {name:<34}RMSE {rmse:.6f}{count:>7} evaluations{best[name]:>9.3f} s")
    for peer in ("SciPy's Nelder-Mead", "spotpy's SCE-UA"):
        ratio(f"multistart against {peer}", best[peer] / best["multistart"])


if __name__ == "__main__":
    plain, compiled = hymod.plain_hook(SERIES, 1.783, 366), hymod.numba_hook(SERIES, 1.783, 366)
    starts = [run.x0 for run in millesime.multistart(compiled, BOX, **DRAW).runs]
    for title, ours, theirs, repeats in (
        ("HYMOD with the plain hook", plain, plain, 1),
        ("HYMOD with the numba hook", compiled, jitted_hook(), 3),
    ):
        rivals = {
            "multistart": lambda hook=ours: by_millesime(hook),
            "multistart, two threads": lambda hook=ours: by_millesime(hook, workers=2),
            "multistart, grg": lambda hook=ours: by_millesime(hook, method="grg"),
            "SciPy's Nelder-Mead": lambda hook=theirs: by_scipy(hook, starts),
            "spotpy's SCE-UA": lambda hook=theirs: by_spotpy(hook),
        }
        compare(title, rivals, repeats)
