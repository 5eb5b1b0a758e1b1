"""The messages to a model's process and back. The other end is fortran/server.

Each starts with a word, of 64 bits, that gives the number of bytes after it. A request then has a word that
says whether files are private, an operation and its operands; a reply has an outcome and its results.
"""

from __future__ import annotations

import enum
import os
import struct
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

WORD = struct.Struct("q")
PAIR = struct.Struct("2q")
RESULT_BYTES = 16  # at the head of the reply to a call, before the arguments' final values
MOST_ARGUMENTS = 256

_CONNECTION_BYTES = 128
_RESULT_KINDS = {"f4": 1, "f8": 2, "c8": 3, "c16": 4}  # any other is 0, a word
_DESCRIPTOR_TYPES = {"i": 1, "u": 2, "f": 3, "c": 4, "S": 6}


class Operation(enum.IntEnum):
    CALL = 0
    READ = 1
    WRITE = 2
    SAVE_MEMORY = 3
    SAVE_UNITS = 4
    REOPEN = 5
    CHANGE_FOLDER = 6
    QUIT = 7


class Outcome(enum.IntEnum):
    DONE = 0
    USED_FILES = 1
    REFUSED = 2
    ENDED = 3


class Connection(NamedTuple):
    """An open unit. It has a `path` or, if its file has no name, a `content`; standard input neither."""

    settings: bytes
    path: str
    content: bytes | None


def words(*numbers: int) -> bytes:
    return struct.pack(f"{len(numbers)}q", *numbers)


def call(address: int, result: np.dtype[Any] | None) -> bytes:
    """The start of a call, for its arguments to follow."""
    kind = 0 if result is None else _RESULT_KINDS.get(result.str[1:], 0)
    return words(Operation.CALL, address, kind)


def by_reference(content: bytes) -> bytes:
    return PAIR.pack(len(content), 0) + content


def by_value(number: int) -> bytes:
    return PAIR.pack(-1, number)


def by_descriptor(array: np.ndarray[Any, Any]) -> bytes:
    """An array of assumed shape, with the descriptor of gfortran 8 and later."""
    strides = np.cumprod([1, *array.shape[:-1]]).tolist()
    kind = _DESCRIPTOR_TYPES[array.dtype.kind]
    size = array.itemsize
    descriptor = struct.pack("3qi2bhq", 0, -sum(strides), size, 0, array.ndim, kind, 0, size)
    for stride, extent in zip(strides, array.shape, strict=True):
        descriptor += words(stride, 1, extent)
    return PAIR.pack(array.nbytes, len(descriptor)) + array.tobytes("F") + descriptor


def read(address: int, size: int) -> bytes:
    return words(Operation.READ, address, size)


def write(address: int, content: bytes) -> bytes:
    return words(Operation.WRITE, address, len(content)) + content


def save_memory(regions: Iterable[tuple[int, int, bool]]) -> bytes:
    """Its reply is the operands of a write that restores the memory of a new process."""
    return words(Operation.SAVE_MEMORY, *(number for region in regions for number in region))


def stretches(memory: bytes) -> Iterator[tuple[int, int]]:
    """The address and the size of each part of a reply to SAVE_MEMORY."""
    at = 0
    while at < len(memory):
        address, size = PAIR.unpack_from(memory, at)
        at += PAIR.size + size
        yield address, size


def change_folder(path: str) -> bytes:
    return words(Operation.CHANGE_FOLDER) + os.fsencode(path) + b"\0"


def reopen(settings: bytes, path: str) -> bytes:
    return words(Operation.REOPEN) + settings + os.fsencode(path) + b"\0"


def connections(reply: bytes) -> Iterator[Connection]:
    """Read the reply to SAVE_UNITS."""
    at = 0
    while at < len(reply):
        settings = reply[at : (at := at + _CONNECTION_BYTES)]
        length, size = PAIR.unpack(reply[at : (at := at + PAIR.size)])
        path = os.fsdecode(reply[at : (at := at + length)])
        content = None if path or size < 0 else reply[at : (at := at + size)]
        yield Connection(settings, path, content)
