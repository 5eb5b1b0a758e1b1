"""Imports run one way, in Fortran and in Python, and the kernels keep no state."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FORTRAN = sorted((ROOT / "fortran").rglob("*.f90"))
PYTHON = sorted((ROOT / "python" / "millesime").rglob("*.py"))
PORTS = dict.fromkeys(["rocher", "orstom", "arome", "baissac", "louadj"], 1)
FORTRAN_LAYERS = {"core": 0, **PORTS, "solvers": 2, "f77": 3, "server": 3, "bindings": 3}
PYTHON_LAYERS = {"_decoding": -1, "tables": 1, "cli": 2, "__main__": 3}


def folder(path, root):
    return path.relative_to(root).parts[0].removesuffix(".py")


def code(path):
    return re.sub(r'"[^"\n]*"|!.*', "", path.read_text(encoding="utf-8"))


def uses():
    """Each Fortran file, with the file of each module that it uses."""
    homes = {
        name: path for path in FORTRAN for name in re.findall(r"(?m)^module (\w+)", code(path))
    }
    for path in FORTRAN:
        for used in re.findall(r"\buse (millesime\w+)", code(path)):
            yield path, homes[re.sub("_sp$", "_dp", used)]


def test_fortran_uses_no_higher_layer():
    layer = {path: FORTRAN_LAYERS[folder(path, ROOT / "fortran")] for path in FORTRAN}
    assert [(path.name, home.name) for path, home in uses() if layer[home] > layer[path]] == []


def test_no_port_uses_another():
    port = {path: folder(path, ROOT / "fortran") for path in FORTRAN}
    across = [
        (path.name, home.name)
        for path, home in uses()
        if port[path] != port[home] and {port[path], port[home]} <= PORTS.keys()
    ]
    assert across == []


@pytest.mark.parametrize(
    "word", [r"go ?to \d", r"save\b", r"(error )?stop\b", r"print\b", r"write \(\*"]
)
def test_only_the_old_interface_jumps_saves_stops_or_prints(word):
    kernels = [path for path in FORTRAN if "f77" not in path.parts]
    assert [path.name for path in kernels if re.search(rf"(?<![\w%]){word}", code(path))] == []


def test_python_imports_no_higher_layer():
    upward = []
    for path in PYTHON:
        own = folder(path, ROOT / "python" / "millesime")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("millesime"):
                names = node.module.split(".")[1:2] or [alias.name for alias in node.names]
                highest = max(PYTHON_LAYERS.get(name, 0) for name in names)
                if highest > PYTHON_LAYERS.get(own, 0) and own != "__init__":
                    upward.append((path.name, node.module))
    assert upward == []
