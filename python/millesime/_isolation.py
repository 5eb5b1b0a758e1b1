"""Gives each run or evaluation its own copy of whatever keeps state between calls.

A loaded model looks here at every call, so it is found even behind a Python function.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, Self, TypeVar


class Stateful(Protocol):
    def copy_for_run(self) -> Self: ...

    def rewind(self) -> None: ...

    def close(self) -> None: ...


_S = TypeVar("_S", bound=Stateful)


class Scope:
    """The copies of one run. A run within another takes its copies from those of the outer one."""

    def __init__(self, outer: Scope | None) -> None:
        self.outer = outer
        self.copies: dict[Any, Any] = {}

    def own(self, original: _S, home: Scope | None) -> _S:
        """This run's copy of `original`, which was made in the scope `home`."""
        if self is home:
            return original
        if original not in self.copies:
            source = self.outer.own(original, home) if self.outer else original
            self.copies.setdefault(original, source.copy_for_run())
        copy: _S = self.copies[original]
        return copy

    def rewind(self) -> None:
        """Bring each copy back to the state in which it was taken."""
        for copy in self.copies.values():
            copy.rewind()

    def close(self) -> None:
        while self.copies:
            self.copies.popitem()[1].close()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process has its own originals, so the scope arrives there as None."""
        return type(None), ()


CURRENT: ContextVar[Scope | None] = ContextVar("scope", default=None)


@contextmanager
def isolated(outer: Scope | None) -> Iterator[Scope]:
    """Make a scope the current one, and close its copies at the end."""
    scope = Scope(outer)
    token = CURRENT.set(scope)
    try:
        yield scope
    finally:
        CURRENT.reset(token)
        scope.close()
