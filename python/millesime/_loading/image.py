"""Writes saved memory back into a process that has run since."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable, Iterator

from millesime._loading import protocol
from millesime._loading.program import Region
from millesime._loading.protocol import PAIR, Operation

_FEW_BYTES = 1 << 16  # of zeros: sending them takes no longer than asking which have changed


class Image:
    """The variables of a model. `memory` leaves out what was still zero, and a run may have changed that.

    Old programs declare far more than they use, so zeros are written only where the process has had others.
    """

    def __init__(self, regions: Iterable[Region], memory: bytes) -> None:
        self._request = protocol.words(Operation.WRITE) + memory
        self._untouched = list(_gaps(regions, memory))

    def restore(self, exchange: Callable[[bytes], bytes]) -> None:
        if sum(gap.size for gap in self._untouched) <= _FEW_BYTES:
            self._add_zeros((gap.address, gap.size) for gap in self._untouched)
            self._untouched = []
        elif changed := exchange(protocol.save_memory(self._untouched)):
            self._add_zeros(protocol.stretches(changed))
            self._untouched = list(_gaps(self._untouched, changed))
        exchange(self._request)

    def _add_zeros(self, stretches: Iterable[tuple[int, int]]) -> None:
        self._request += b"".join(PAIR.pack(at, size) + bytes(size) for at, size in stretches)


def _gaps(regions: Iterable[Region], memory: bytes) -> Iterator[Region]:
    """The parts of `regions` that `memory` leaves out."""
    saved = sorted(protocol.stretches(memory))
    for start, size, _ in regions:
        end = start + size
        inside = saved[bisect.bisect_left(saved, (start,)) : bisect.bisect_left(saved, (end,))]
        for address, length in [*inside, (end, 0)]:
            if address > start:
                yield Region(start, address - start, True)
            start = address + length
