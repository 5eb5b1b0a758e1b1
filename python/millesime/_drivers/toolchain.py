"""Compiles a driver with gfortran and links it to the library."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from millesime._drivers import DriverError, mismatches, outline, symbols
from millesime._drivers.deck import FREE_FORM, Card, punch
from millesime._drivers.sources import Sources

# The units of each machine's card reader and line printer.
MACHINES = {"mitra15": (105, 108), "ibm1130": (2, 3)}

FFLAGS = (
    "-std=legacy",  # Hollerith constants, mismatched arguments, real DO variables
    "-fdec",
    "-fno-automatic",  # locals keep their values between calls,
    "-finit-local-zero",  # and start from zero
    "-fno-range-check",
    "-fallow-invalid-boz",
    "-ffp-contract=off",
    "-ffpe-summary=none",
    "-O0",  # an optimiser believes DIMENSION X(1)
)
_WRAPPED = ("read", "write", "open", "close", "flush", "rewind", "backspace", "endfile")


def library() -> Path:
    """Return the static archive of the old external names."""
    path = Path(str(files("millesime") / "lib" / "libmillesime.a"))
    if not path.is_file():
        raise DriverError(f"{path} is missing: reinstall millesime")
    return path


class Builder:
    """Builds one program in a scratch folder."""

    def __init__(self, scratch: Path, sources: Sources) -> None:
        self.warnings: list[str] = []
        self.objects: list[Path] = []  # one for each of the user's sources, with the user's names
        self.units: list[outline.Unit] = []
        self._sources = sources
        self._compiler = _compiler()
        self._scratch = scratch
        self._page = sources.page

    def compile(self, *extra: str) -> None:
        """Compile every source, with `extra` flags."""
        for path, cards in self._sources.cards.items():
            self._compile(path, cards, extra)

    def _compile(self, path: Path, cards: list[Card], extra: Sequence[str]) -> None:
        free = path.suffix.lower() in FREE_FORM
        source = self._scratch / f"source{len(self.objects)}.{'f90' if free else 'f'}"
        source.write_bytes(punch(cards, self._page))
        target = source.with_suffix(".o")
        flags = (
            *(("-ffp-contract=off", "-O0") if free else FFLAGS),
            f"-f{'free' if free else 'fixed'}-line-length-none",  # the reader has cut the cards
            *(("-freal-4-real-8",) if self._sources.options.double else ()),
            *extra,
        )
        built, log = self._call(
            *flags, "-g", "-Wintrinsic-shadow", "-fmax-errors=10", "-c", source, "-o", target
        )
        if not built:
            raise DriverError(f"{path} does not compile:\n{log.replace(str(source), str(path))}")
        self.warnings += [
            f"{path}: {line.removeprefix('Warning: ')}"
            for line in log.splitlines()
            if "-Wintrinsic-shadow" in line
        ]
        self.objects.append(target)
        # The dump is a debugging aid, so it has a run of its own, which may fail.
        dumped, dump = self._call(*flags, "-w", "-fsyntax-only", "-fdump-fortran-original", source)
        if dumped:
            self.units += outline.read(path, dump)

    def link(self, *extra: str | Path) -> Path:
        """Link the user's files with `extra` arguments and the library; return the program."""
        machine = self._sources.options.machine
        program = self._scratch / "driver"
        (self._scratch / "settings.inc").write_text(_settings(machine, self._page), "ascii")
        wraps = ",".join(f"--wrap=_gfortran_st_{name}" for name in _WRAPPED)
        runtime = [_runtime("streams.f90"), _runtime("units.f90"), f"-Wl,{wraps}"]
        built, log = self._call(
            *self.objects,
            *(path.absolute() for path in self._sources.binaries),
            *extra,
            *runtime,
            symbols.TRACE,
            *(library(), "-I", self._scratch, "-Wl,-z,noexecstack", "-o", program),
        )
        if fault := symbols.explain(log) or symbols.repeated(log, self.units):
            raise DriverError(fault)
        if not built:
            raise DriverError(f"the program does not link:\n{symbols.without_trace(log)}")
        self.warnings += mismatches.find(self.units, symbols.from_library(log))
        return program

    def _call(self, *arguments: str | Path) -> tuple[bool, str]:
        try:
            done = subprocess.run(
                [*self._compiler, "-J", self._scratch, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env={**os.environ, "LC_ALL": "C"},  # the messages are parsed
            )
        except OSError as error:
            raise DriverError(f"cannot start {self._compiler[0]}: {error.strerror}") from None
        return done.returncode == 0, "\n".join(map(self._decode, done.stdout.splitlines()))

    def _decode(self, line: bytes) -> str:
        try:
            return line.decode("utf-8")
        except UnicodeDecodeError:
            return line.decode(self._page or "utf-8", "replace")


def _compiler() -> list[str]:
    name = os.environ.get("FC", "").strip() or "gfortran"
    try:
        command = [name] if shutil.which(name) else shlex.split(name)
    except ValueError:
        command = [name]
    if not shutil.which(command[0]):
        raise DriverError(
            f"cannot find the Fortran compiler {name!r}. Install gfortran (apt install gfortran, "
            "dnf install gcc-gfortran, conda install gfortran), or set FC to its path"
        )
    return command


def _runtime(name: str) -> str:
    return str(files("millesime._drivers") / name)


def _settings(machine: str | None, page: str | None) -> str:
    """Write the constants that streams.f90 and units.f90 include."""
    reader, printer = MACHINES[machine] if machine else (5, 6)
    upper = (bytes([byte]).decode(page or "latin-1", "replace") for byte in range(128, 256))
    points = ", &\n".join(str(ord(character)) for character in upper)
    return (
        f"integer, parameter :: reader = {reader}, printer = {printer}\n"
        f"logical, parameter :: translate = .{page is not None}.\n"
        f"integer, parameter :: code_point(128:255) = [{points}]\n"
    )
