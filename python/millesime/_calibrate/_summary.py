"""A calibration in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import OptimizeResult

LABELS = {"nse": "NSE", "kge": "KGE", "rmse": "RMSE", "function": "criterion", "loss": "loss"}


def describe(result: OptimizeResult) -> str:
    lines = [f"{headline(result)}, after {_counted(result.nfev, 'evaluation')}", result.message]
    if result.nfailed:
        lines.append(_failures(result))
    lines += ["", *_table(result)]
    if result.scores:
        count = int(np.isfinite(np.asarray(result.observed)[result.warm_up :]).sum())
        lines += ["", f"On {_counted(count, 'observation')}: {fit(result.scores)}"]
    return "\n".join(lines)


def headline(result: OptimizeResult) -> str:
    return f"{LABELS[result.criterion]} {result.fun:.6g}"


def fit(scores: dict[str, float]) -> str:
    nse, kge, rmse, bias = (scores[name] for name in ("nse", "kge", "rmse", "bias"))
    return f"NSE {nse:z.3f}, KGE {kge:z.3f}, RMSE {rmse:.4g}, bias {bias:+z.1%}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _failures(result: OptimizeResult) -> str:
    opening = f"{_counted(result.nfailed, 'evaluation')} failed"
    if result.exception is None:
        return f"{opening}, with NaN or infinity"
    words = f"{type(result.exception).__name__}: {result.exception}".splitlines()[0]
    # A RuntimeError stands for an exception that a checkpoint or another process could not give back.
    name = words.split(": ")[1] if type(result.exception) is RuntimeError else ""
    if name.isidentifier() and words.count(": ") > 1:
        words = words.removeprefix("RuntimeError: ")
    return f"{opening}. The first exception was {words}"


def _table(result: OptimizeResult) -> Iterator[str]:
    width = max(map(len, ["parameter", *result.parameters]))
    yield f"{'parameter':{width}} {'value':>12} {'lower':>10} {'upper':>10}"
    for name, value in result.parameters.items():
        low, high = result.bounds[name]
        notes = ["log scale"] * (name in result.log)
        if name in result.on_bounds:
            notes.append(f"on its {result.on_bounds[name]} bound")
        ends = f"{'fixed':>10}" if low == high else f"{low:10.4g} {high:10.4g}"
        yield f"{name:{width}} {value:12.6g} {ends}  {', '.join(notes)}".rstrip()
