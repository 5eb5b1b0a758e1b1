"""`calibrate` beside SCE-UA, differential evolution and CMA-ES, on runoff models."""

import argparse
import contextlib
import io
import time

import cma
import numpy as np
import scipy.optimize
import spotpy

import catchments
import millesime
from timing import heading

BUDGET, CLOSE = 20_000, 1e-3


class Spent(Exception):
    pass


def by_calibrate(problem, seed):
    result = millesime.calibrate(
        problem.simulate, problem.flow, problem.bounds,
        criterion=problem.criterion, warm_up=catchments.WARM_UP, budget=BUDGET, seed=seed,
    )  # fmt: skip
    return 1 - result.history.fun


def on_the_loss(search):
    """The losses that `search(loss, box, seed)` meets within the budget."""

    def run(problem, seed):
        losses = []

        def loss(x):
            if len(losses) == BUDGET:
                raise Spent
            losses.append(problem.loss(x))
            return losses[-1]

        with contextlib.suppress(Spent), contextlib.redirect_stdout(io.StringIO()):
            search(loss, np.array(list(problem.bounds.values()), float), seed)
        return np.array(losses)

    return run


def bare(loss, box, seed):
    millesime.calibrate(loss, None, box, budget=BUDGET, seed=seed)


def sce_ua(loss, box, seed):
    class Setup:
        def __init__(self):
            self.laws = [
                spotpy.parameter.Uniform(f"x{j}", low, high, minbound=low, maxbound=high)
                for j, (low, high) in enumerate(box)
            ]

        def parameters(self):
            return spotpy.parameter.generate(self.laws)

        def simulation(self, x):
            return [loss(np.array(list(x)))]

        def evaluation(self):
            return [0.0]

        def objectivefunction(self, simulation, evaluation):
            return simulation[0]

    sampler = spotpy.algorithms.sceua(Setup(), dbformat="ram", save_sim=False, random_state=seed)
    sampler.sample(2 * BUDGET, ngs=7, kstop=10, peps=1e-4, pcento=1e-4)


def evolution(loss, box, seed):
    scipy.optimize.differential_evolution(loss, box, seed=seed)


def cma_es(loss, box, seed):
    (low, high), random = box.T, np.random.default_rng(seed)
    options = {"bounds": [0, 1], "seed": seed + 1, "verbose": -9, "tolfun": 1e-5}
    cma.fmin2(
        lambda u: loss(low + u * (high - low)),
        lambda: random.random(len(box)),
        0.3,
        options,
        restarts=2,
    )


RIVALS = {
    "calibrate": by_calibrate,
    "calibrate, bare loss": on_the_loss(bare),
    "SCE-UA": on_the_loss(sce_ua),
    "differential evolution": on_the_loss(evolution),
    "CMA-ES": on_the_loss(cma_es),
}


def compare(problem, rivals, seeds):
    heading(
        f"{problem.name}: seeds within {CLOSE:g}; median gap, calls to get there, and calls in all"
    )
    problem.loss(np.mean(list(problem.bounds.values()), axis=1))  # compiles it
    best = catchments.BEST[problem.name]
    for name in rivals:
        begin = time.process_time()
        runs = [RIVALS[name](problem, seed) for seed in range(seeds)]
        gaps = [np.nanmin(losses) - best for losses in runs]
        first = [min(np.flatnonzero(losses <= best + CLOSE) + 1, default=np.inf) for losses in runs]
        print(
            f"  {name:<24}{sum(gap <= CLOSE for gap in gaps):>2} of {seeds}{np.median(gaps):>10.1e}"
            f"{np.median(first):>8.0f}{np.median(list(map(len, runs))):>8.0f}"
            f"{(time.process_time() - begin) / seeds:>7.2f} s   least {best + min(gaps):.7f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--problems", nargs="+", choices=catchments.BEST, default=catchments.BEST)
    parser.add_argument("--rivals", nargs="+", choices=RIVALS, default=RIVALS)
    options = parser.parse_args()
    for problem in catchments.problems():
        if problem.name in options.problems:
            compare(problem, options.rivals, options.seeds)
