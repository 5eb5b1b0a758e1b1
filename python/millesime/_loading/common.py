"""A loaded model's COMMON blocks, as mappings."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from millesime._loading import values
from millesime._loading.declarations import Member
from millesime._loading.session import Session


class Block(Mapping[str, Any]):
    """The members of one block, by name. Assigning to a member writes it.

    A name that the routines place differently is reached as ``"routine.name"``.
    """

    __slots__ = ("_declared", "_session", "_title")

    def __init__(
        self, name: str, declared: dict[str, dict[str, Member]], session: Callable[[], Session]
    ) -> None:
        self._title = f"COMMON /{name.upper()}/" if name else "blank COMMON"
        self._declared = declared
        self._session = session

    def __getitem__(self, name: str) -> Any:
        """A scalar, or a copy of an array, which is read-only since a write to it would be lost."""
        value = read(self._session(), self._find(name))
        if isinstance(value, np.ndarray):
            # Over bytes, no flag can make it writable again.
            return np.frombuffer(value.tobytes("F"), value.dtype).reshape(value.shape, order="F")
        return value

    def __setitem__(self, name: str, value: object) -> None:
        member, session = self._find(name), self._session()
        array = values.encode(name, value, member.dtype, session.program.page)
        if array.shape not in (member.shape, ()):
            wanted = f"have shape {member.shape}" if member.shape else "be one value"
            raise ValueError(
                f"{name}, in {self._title}, must {wanted}, but has shape {array.shape}"
                + (": to change a part, change a copy and assign that" if member.shape else "")
            )
        session.write(member.address, np.broadcast_to(array, member.shape).tobytes("F"))

    def __iter__(self) -> Iterator[str]:
        for name, by_unit in self._declared.items():
            if _agreed(by_unit):
                yield name
            else:
                yield from _qualified(name, by_unit)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and name.lower() in list(self)

    def __repr__(self) -> str:
        def declaration(name: str) -> str:
            member = self._find(name)
            shape = f"({','.join(map(str, member.shape))})" if member.shape else ""
            return f"{values.spelling(member.dtype)} {name}{shape}"

        return f"<{self._title}: {', '.join(map(declaration, self))}>"

    def _find(self, key: str) -> Member:
        name = str(key).lower().rpartition(".")[2]
        by_unit = self._declared.get(name, {})
        qualified = _qualified(name, by_unit)
        if member := (_agreed(by_unit) if str(key).lower() == name else qualified.get(key.lower())):
            return member
        if by_unit:
            raise KeyError(
                f"the routines do not agree on {name} in {self._title}: use one of {list(qualified)}"
            )
        raise KeyError(f"{self._title} has no member {key!r}, only {list(self)}")


class Blocks(Mapping[str, Block]):
    """The blocks, by name. Blank COMMON is ``""``."""

    __slots__ = ("_declared", "_session")

    def __init__(self, session: Callable[[], Session]) -> None:
        self._declared = session().program.blocks
        self._session = session

    def __getitem__(self, key: str) -> Block:
        name = str(key).lower()
        if name not in self._declared:
            raise KeyError(f"the model has no COMMON block {key!r}, only {list(self)}")
        return Block(name, self._declared[name], self._session)

    def __setitem__(self, key: str, value: object) -> None:
        raise TypeError(f"assign to each member, as in common[{key!r}][name] = value")

    def __iter__(self) -> Iterator[str]:
        return iter(self._declared)

    def __len__(self) -> int:
        return len(self._declared)

    def __repr__(self) -> str:
        return "\n".join(map(repr, self.values())) or "<no COMMON>"


def read(session: Session, member: Member) -> Any:
    raw = session.read(member.address, member.size)
    return values.decode(raw, member.dtype, member.shape, session.program.page)


def _agreed(by_unit: Mapping[str, Member]) -> Member | None:
    """The longest declaration, if the others are its head: routines may declare Q(1) for Q(4000)."""
    longest = max(by_unit.values(), key=lambda member: member.size, default=None)
    places = {(member.address, member.dtype) for member in by_unit.values()}
    layouts = {member.shape[:-1] for member in by_unit.values() if len(member.shape) > 1}
    return longest if len(places) == 1 and len(layouts) <= 1 else None


def _qualified(name: str, by_unit: Mapping[str, Member]) -> dict[str, Member]:
    return {f"{unit.lower().rpartition('.')[2]}.{name}": member for unit, member in by_unit.items()}
