"""The public names and signatures, which every later release must keep.

They are pinned in public_api.txt. Running this file prints today's, from which new lines can be added.
"""

import dataclasses
import enum
import importlib
import inspect
import pkgutil
from pathlib import Path

import millesime
from millesime.cli import main

MODULES = [
    "millesime",
    *(f"millesime.{m.name}" for m in pkgutil.iter_modules(millesime.__path__) if m.name[0] != "_"),
]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def describe(name, thing):
    if isinstance(thing, enum.EnumType):
        yield from (f"{name}.{member.name} = {member.value!r}" for member in thing)
    elif inspect.isclass(thing):
        yield f"class {name}({thing.__base__.__name__})"
        members = dict(vars(thing))
        if dataclasses.is_dataclass(thing):
            # Results are read, not built, so their fields are public and their constructors are not.
            members = dict.fromkeys(field.name for field in dataclasses.fields(thing)) | members
            if name.endswith(("Run", "History", "CostCurve", "Report", "Cell")):
                del members["__init__"]
        for key, member in sorted(members.items()):
            if key[0] != "_" or key in ("__init__", "__call__"):
                yield f"{name}.{key}{signature(member) if inspect.isfunction(member) else ''}"
    elif not inspect.ismodule(thing):
        yield name + signature(thing)


def public_api():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))


def test_the_public_api_is_the_pinned_one():
    pinned = Path(__file__).with_name("public_api.txt").read_text(encoding="utf-8")
    assert list(public_api()) == pinned.splitlines()


def test_the_commands_keep_their_flags(capsys):
    flags = {
        "tables": "--json --plot",
        "run": "--machine --key --no-run --encoding --columns --d-lines -o",
        "config": "--libs --fflags",
        "allocate": "--total --json --plot --maximize --at-most --max-pieces --encoding --decimal",
    }
    for command, expected in flags.items():
        assert main([command, "--help"]) == 0
        assert set(expected.split()) <= set(capsys.readouterr().out.replace(",", " ").split())


if __name__ == "__main__":
    print(*public_api(), sep="\n")
