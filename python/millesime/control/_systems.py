"""Takes the systems of python-control by their attributes, without importing it."""

from __future__ import annotations

from typing import Any


def is_system(value: object) -> bool:
    return all(hasattr(value, name) for name in ("dt", "ninputs", "noutputs"))


def _state_space(name: str, system: Any) -> Any:
    if system.dt not in (0, None):
        raise ValueError(
            f"{name} is a discrete-time system, with dt = {system.dt}: give a continuous one"
        )
    if getattr(system, "nstates", None) is None:
        raise TypeError(f"{name} has no states: convert it with control.ss")
    return system


def matrices(a: Any, b: Any) -> tuple[Any, Any]:
    """A linear system stands for its own A in `a`, and for its B there too or in `b`."""
    if is_system(a):
        a, b = _linear("a", a).A, a if b is None else b
    return a, _linear("b", b).B if is_system(b) else b


def _linear(name: str, system: Any) -> Any:
    if not hasattr(_state_space(name, system), "A"):
        raise TypeError(f"{name} is a nonlinear system: linearise it, or use solve")
    return system


def dynamics_of(system: Any, n: int, vectorized: bool) -> tuple[Any, int]:
    """The system's dynamics as a hook, which ignores any parameters, and its number of inputs."""
    if _state_space("dynamics", system).nstates != n:
        raise ValueError(f"x0 has {n} entries, but dynamics has {system.nstates} states")
    if hasattr(system, "A"):
        a, b = system.A.copy(), system.B.copy()
        return lambda t, x, u, *_: a @ x + b @ u, system.ninputs
    if vectorized:

        def each(t: Any, x: Any, u: Any, *_: Any) -> Any:
            return list(zip(*map(system.dynamics, t, x.T, u.T), strict=True))

        return each, system.ninputs
    return lambda t, x, u, *_: system.dynamics(t, x, u), system.ninputs
