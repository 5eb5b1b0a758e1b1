"""The calibration of examples/hymod, beside SciPy's Nelder-Mead and spotpy's SCE-UA."""

import contextlib
import io
import sys
import time
from functools import partial
from pathlib import Path

import numba
import numpy as np
import scipy.optimize
import spotpy

import millesime
from timing import fastest, heading, ratio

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
        """The same ranges and hook as the other rivals."""

        cmax, bexp, alpha, ks, kq = (
            spotpy.parameter.Uniform(low, high, minbound=low, maxbound=high) for low, high in BOX
        )

        def simulation(self, x):
            values.append(hook(np.array(list(x))))
            return values[-1:]

        def evaluation(self):
            return [0.0]

        def objectivefunction(self, simulation, evaluation):
            return simulation[0]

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
    wall, cpu = dict.fromkeys(rivals, float("inf")), dict.fromkeys(rivals, float("inf"))
    for turn in range(repeats):
        for name, run in rivals.items():
            begin, used = time.perf_counter(), time.process_time()
            rmse, count = run()
            wall[name] = min(wall[name], time.perf_counter() - begin)
            cpu[name] = min(cpu[name], time.process_time() - used)
            if turn == repeats - 1:
                times = f"{cpu[name]:>8.3f} s of CPU{wall[name]:>8.3f} s elapsed"
                print(f"  {name:<26}RMSE {rmse:.6f}{count:>7} evaluations{times}")
    for peer in ("SciPy's Nelder-Mead", "spotpy's SCE-UA"):
        for name in (name for name in rivals if name.startswith("multistart")):
            ratio(f"CPU of {name} against {peer}", cpu[peer] / cpu[name])


def compare_threads(hook):
    heading("HYMOD with the numba hook, in threads")
    wall = fastest({count: partial(by_millesime, hook, workers=count) for count in (1, 2)}, 8)
    ratio("two threads against one, elapsed", wall[1] / wall[2])


if __name__ == "__main__":
    plain, compiled = hymod.plain_hook(SERIES, 1.783, 366), hymod.numba_hook(SERIES, 1.783, 366)
    starts = [run.x0 for run in millesime.multistart(compiled, BOX, **DRAW).runs]
    for title, ours, theirs, repeats in (
        ("HYMOD with the plain hook", plain, plain, 1),
        ("HYMOD with the numba hook", compiled, jitted_hook(), 3),
    ):
        rivals = {
            "multistart": lambda hook=ours: by_millesime(hook),
            "multistart, powell": lambda hook=ours: by_millesime(hook, method="powell"),
            "multistart, tol=1e-4": lambda hook=ours: by_millesime(hook, tol=1e-4),
            "multistart, grg": lambda hook=ours: by_millesime(hook, method="grg"),
            "SciPy's Nelder-Mead": lambda hook=theirs: by_scipy(hook, starts),
            "spotpy's SCE-UA": lambda hook=theirs: by_spotpy(hook),
        }
        compare(title, rivals, repeats)
    compare_threads(compiled)
