"""Times rivals side by side, and prints ratios beside their targets."""

import time
from collections.abc import Callable, Mapping


def fastest(rivals: Mapping[str, Callable[[], object]], seconds: float = 0.5) -> dict[str, float]:
    """The best time of each call, in seconds.

    The rivals take turns, so that a busy spell on the machine slows them all. Each gets about
    `seconds` in all, and at least three calls after one to warm up. Quick calls take many short turns.
    """
    best = dict.fromkeys(rivals, float("inf"))
    begin = time.perf_counter()
    for call in rivals.values():
        call()
    turns = max(3, min(30, int(seconds / (time.perf_counter() - begin))))
    for _ in range(turns):
        for name, call in rivals.items():
            deadline = time.perf_counter() + seconds / turns
            while True:
                begin = time.perf_counter()
                call()
                end = time.perf_counter()
                best[name] = min(best[name], end - begin)
                if end >= deadline:
                    break
    return best


def heading(text: str) -> None:
    print(f"\n{text}")


def figure(label: str, value: float, unit: str) -> None:
    print(f"  {label:<58}{value:>12.4g} {unit}")


def ratio(label: str, value: float, target: float | None = None) -> None:
    verdict = (
        "" if target is None else f"  target {target:g}: {'met' if value >= target else 'MISSED'}"
    )
    print(f"  {label:<58}{value:>12.3g} x{verdict}")
