from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

def run(
    routine: Callable[..., Any],
    hooks: tuple[object, ...],
    arguments: tuple[object, ...],
    watch: Callable[[], None] | None = None,
    /,
) -> tuple[Any, list[NDArray[Any]]]: ...
def first_values(
    address: int, data: int, x: NDArray[Any], t: float = ..., u: NDArray[Any] = ..., /
) -> tuple[NDArray[Any], int]: ...
def open_capsule(capsule: object, /) -> tuple[str | None, int, int]: ...

# The routines that f2py wraps; their signatures are in the .pyf files.
def __getattr__(name: str) -> Callable[..., Any]: ...
