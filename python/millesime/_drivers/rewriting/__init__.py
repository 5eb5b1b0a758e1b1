"""Rewrites the statements of old dialects into those that gfortran reads the same way."""

from collections.abc import Sequence

from millesime._drivers.rewriting import arguments, constants, integers, loops, transfers
from millesime._drivers.scopes import Scope


def modernise(
    scopes: Sequence[Scope], *, short_machine: bool, check: bool, warnings: list[str]
) -> None:
    """Rewrite a program in place. Every name that this adds starts with MILLESIME."""
    for scope in scopes:
        constants.rewrite(scope, warnings)
    transfers.rewrite(scopes)
    integers.rewrite(scopes, short_machine, warnings)
    arguments.copy_constants(scopes)
    for scope in scopes:
        loops.rewrite(scope)
        if check:
            arguments.assume_sizes(scope)
