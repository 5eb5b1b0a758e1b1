"""Gives names the meaning that they had: six characters long, and the user's before gfortran's."""

from collections.abc import Collection, Sequence

from millesime._drivers.scopes import Scope, names, references
from millesime._drivers.statements import assigned

_SIGNIFICANT = 6
_SYNONYMS = {"REAL*4": "REAL", "DOUBLEPRECISION": "REAL*8", "INTEGER*4": "INTEGER"}


def truncate(scopes: Sequence[Scope]) -> None:
    """Under $TRUNCATE, give one spelling to the names that start alike."""
    statements = [
        each for scope in scopes for each in scope.statements if each.cards[0].modes.truncated
    ]
    used = {found[0] for statement in statements for found in names(statement)}
    # The shortest spelling comes last, and stays: it may be the library's.
    spellings = {name[:_SIGNIFICANT]: name for name in sorted(used, key=lambda n: (-len(n), n))}
    for statement in statements:
        for found in reversed(list(names(statement))):
            text, name = statement.text, spellings[found[0][:_SIGNIFICANT]]
            statement.text = text[: found.start()] + name + text[found.end() :]


def prefer_own(scopes: Sequence[Scope], intrinsics: Collection[str]) -> list[str]:
    """Declare EXTERNAL the user's routines that are named like `intrinsics`; return warnings."""
    own = {name: scope for scope in scopes for name in scope.entries if name in intrinsics}
    inner = {name for scope in scopes if scope.host for name in scope.entries}
    warnings = []
    for scope in scopes:
        local = {assigned(statement.action) for statement in scope.statements}
        local |= {*inner, *scope.arrays, *scope.dummies, *scope.procedures, *scope.entries}
        local |= scope.host.arrays if scope.host else set()
        for statement in scope.statements.copy():
            if not (scope.is_executable(statement) or assigned(statement.text)):
                continue
            for name, _, called in references(statement):
                if name not in own or name in local or called != (own[name].kind == "SUBROUTINE"):
                    continue
                local.add(name)
                given, wanted = _type(scope, name), _type(own[name], name)
                if called or given == wanted:
                    scope.declare(f"EXTERNAL{name}")
                else:
                    warnings.append(
                        f"{statement.place}: {name} is gfortran's intrinsic here, as it is not "
                        f"declared {wanted} like yours. To call yours, declare it so"
                    )
    return warnings


def _type(scope: Scope, name: str) -> str:
    kind = scope.type_of(name)
    return "CHARACTER" if kind.startswith("CHARACTER") else _SYNONYMS.get(kind, kind)
