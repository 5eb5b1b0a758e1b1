"""Decides whether a checkpoint belongs to a problem, and gives the search its random numbers."""

from __future__ import annotations

import reprlib
from typing import Any, NamedTuple

import numpy as np

from millesime._calibrate import _records
from millesime._calibrate._checkpoint import Checkpoint
from millesime._calibrate._fingerprint import fingerprint, name_of
from millesime._calibrate._problem import Problem
from millesime._optimize._evaluator import Evaluator
from millesime._optimize._sampling import read_seed

_ENTROPY_BYTES = 16
_DIFFERENCES = {
    "names": "other names in bounds",
    "bounds": "other bounds",
    "log": "another log",
    "criterion": "another criterion",
    "observed": "other observed values, or another warm_up",
    "x0": "another x0",
    "tol": "another tol",
    "seed": "another seed",
}
_DIGESTS = ("observed", "seed")


class Seed(NamedTuple):
    """`origin` is the same for a Generator however far it has advanced, and None for no seed."""

    origin: str | None
    entropy: str

    @classmethod
    def read(cls, seed: Any) -> Seed:
        random = read_seed(seed)
        entropy = random.bytes(_ENTROPY_BYTES).hex()
        sequence = random.bit_generator.seed_seq
        origin = _records.digest_of_arrays([sequence.generate_state(4)]) if sequence else entropy
        return cls(None if seed is None else origin, entropy)

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(int(self.entropy, 16))


def resume(checkpoint: Checkpoint, problem: Problem, seed: Seed, evaluator: Evaluator) -> Seed:
    """Begin to use the checkpoint, or refuse it. Returns the seed with which it was begun."""
    header, stored = _header(problem, seed), checkpoint.header
    if stored is not None and checkpoint.has_records:
        for key, difference in _DIFFERENCES.items():
            if stored.get(key) != header[key] and not (key == "seed" and seed.origin is None):
                was = "" if key in _DIGESTS else f", {reprlib.repr(stored.get(key))}"
                raise checkpoint.refusal(f"is of another problem: it has {difference}{was}")
        if stored["fingerprint"] != header["fingerprint"] and not _agrees(
            checkpoint, problem, evaluator
        ):
            raise checkpoint.refusal(
                f"is of another model, {stored['model']}: this one, with its args and criterion, does not "
                "give the best result that is recorded there"
            )
        seed = seed._replace(entropy=stored["entropy"])
    checkpoint.begin(header)
    return seed


def _header(problem: Problem, seed: Seed) -> dict[str, Any]:
    parameters, seen = problem.parameters, problem.observations
    return {
        "names": parameters.names,
        "bounds": np.column_stack([parameters.lower, parameters.upper]).tolist(),
        "log": parameters.log,
        "criterion": problem.criterion.name,
        "observed": seen
        and _records.digest_of_arrays([len(seen.values), seen.steps, seen.targets]),
        "x0": None if parameters.x0 is None else parameters.x0.tolist(),
        "tol": problem.tol,
        "seed": seed.origin,
        "entropy": seed.entropy,
        "model": name_of(problem.model),
        "fingerprint": fingerprint(problem.model, problem.function, *problem.args),
    }


def _agrees(checkpoint: Checkpoint, problem: Problem, evaluator: Evaluator) -> bool:
    """Whether a model that looks different gives what is recorded for the best point."""
    if (best := checkpoint.best()) is None:
        return False
    position, point, x, loss, _ = best.evaluation
    ((_, outcome),) = evaluator.finished([x])
    again = problem.answer(position, point, x, outcome)
    if again.series is None or best.series is None:
        return again.evaluation.loss == loss
    return again.evaluation.loss == loss and np.array_equal(
        again.series, best.series, equal_nan=True
    )
