"""The ``millesime`` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

import millesime
from millesime.cli import _allocate, _config, _run, _tables

__all__ = ["main"]

# What a shell reports for a process ended by SIGINT or by SIGPIPE.
_INTERRUPTED = 130
_CLOSED_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``millesime`` command.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments, without the program's name. The default is ``sys.argv[1:]``.

    Returns
    -------
    int
        The exit status: 0 on success, 1 when a table is ``failed``, 2 on a usage error.
        ``run`` returns the status of the program that it ran.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # The citations are French, and the terminal may have no accents.
        sys.stdout.reconfigure(errors="replace")
    try:
        status = _dispatch(argv)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes stdout again on exit, and would report the same error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _CLOSED_PIPE
    except KeyboardInterrupt:
        return _INTERRUPTED
    return status


def _dispatch(argv: Sequence[str] | None) -> int:
    parser = argparse.ArgumentParser(
        prog="millesime", description="French optimisation codes, brought back as modern Fortran."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {millesime.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    _tables.configure(commands.add_parser("tables", help=_tables.HELP))
    _run.configure(commands.add_parser("run", help=_run.HELP))
    _config.configure(commands.add_parser("config", help=_config.HELP))
    _allocate.configure(commands.add_parser("allocate", help=_allocate.HELP))
    try:
        arguments = parser.parse_args(argv)
        return int(arguments.run(arguments))
    except SystemExit as stop:  # argparse leaves this way after --help or a usage error
        return int(stop.code or 0)
