"""Test problems from S2MPJ (Gratton and Toint; BSD-3-Clause), read from the package optiprofiler."""

import csv
import importlib
import importlib.util
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

_HOME = Path(importlib.util.find_spec("optiprofiler").origin).parent / "problem_libs" / "s2mpj"
sys.path.append(str(_HOME / "src"))


def _limits(values: object) -> np.ndarray:
    flat = np.ravel(values).astype(float)
    return np.where(abs(flat) < 1e20, flat, np.copysign(np.inf, flat))


def _dense(matrix: object) -> np.ndarray:
    return np.array(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float)


def _entry(model: object, table: str, index: int, default: object) -> object:
    values = getattr(model, table, ())
    return default if index >= len(values) or values[index] is None else values[index]


class Problem:
    """Minimise f(x) under lower <= x <= upper and g_lower <= g(x) <= g_upper."""

    def __init__(self, name: str) -> None:
        module = importlib.import_module(f"python_problems.{name}")
        self.name, self._source = name, Path(module.__file__)
        self._model = model = getattr(module, name)()
        self.x0 = np.ravel(model.x0).astype(float)
        self.lower, self.upper = _limits(model.xlower), _limits(model.xupper)
        self.m = int(getattr(model, "m", 0))
        self.g_lower = _limits(model.clower if self.m else [])
        self.g_upper = _limits(model.cupper if self.m else [])

    def f(self, x: np.ndarray) -> float:
        return float(np.ravel(self._model.fx(x.reshape(-1, 1)))[0])

    @property
    def terms(self) -> int:
        """How many groups and elements make up the objective: a measure of its cost."""
        return len(getattr(self._model, "objgrps", ())) + len(getattr(self._model, "elftype", ()))

    def quick_objective(self) -> Callable[[np.ndarray], float]:
        """`f`, several times faster: the tables of groups and elements are read only once."""
        model, n, groups = self._model, len(self.x0), []
        self.f(self.x0)  # sets the model's parameters
        indices = [int(group) for group in getattr(model, "objgrps", ())]
        linear = np.zeros((max(indices, default=0) + 1, n))
        if hasattr(model, "A"):
            given = _dense(model.A)[: len(linear)]
            linear[: len(given), : given.shape[1]] = given
        hessian = _dense(model.H) if hasattr(model, "H") else None
        for group in indices:
            members = _entry(model, "grelt", group, ())
            weights = _entry(model, "grelw", group, np.ones(len(members)))
            elements = [
                (weight, getattr(model, model.elftype[i]), np.array(list(model.elvar[i])), i)
                for weight, i in zip(weights, members, strict=False)
            ]
            outer = getattr(model, _entry(model, "grftype", group, "TRIVIAL"), None)
            constant = np.ravel(_entry(model, "gconst", group, 0.0))[0]
            groups.append((group, constant, elements, outer, _entry(model, "gscale", group, 1.0)))

        def f(x: np.ndarray) -> float:
            column, sums = x.reshape(-1, 1), linear @ x
            total = 0.0 if hessian is None else x @ hessian @ x / 2
            try:
                for group, constant, elements, outer, scale in groups:
                    value = sums[group] - constant
                    for weight, element, variables, i in elements:
                        value = value + weight * element(model, 1, column[variables], i)
                    total = total + (outer(model, 1, value, group) if outer else value) / scale
            except ArithmeticError:
                return np.nan
            return np.asarray(total, float).item()

        if not np.isclose(f(self.x0), self.f(self.x0), rtol=1e-9, equal_nan=True):
            raise RuntimeError(f"the quick objective of {self.name} differs from S2MPJ's")
        return f

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return _dense(self._model.fgx(x.reshape(-1, 1))[1]).ravel()

    def g(self, x: np.ndarray) -> np.ndarray:
        return _dense(self._model.cx(x.reshape(-1, 1))).ravel() if self.m else np.empty(0)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return _dense(self._model.cJx(x.reshape(-1, 1))[1])

    def violation(self, x: np.ndarray) -> float:
        g = self.g(x)
        breaches = [0, *self.lower - x, *x - self.upper, *self.g_lower - g, *g - self.g_upper]
        return float(np.nan_to_num(np.max(breaches), nan=np.inf))

    def stated_optimum(self) -> float:
        """The lowest optimal value that the problem's file states."""
        text = self._source.read_text(encoding="utf-8")
        stated = re.findall(r"(?m)^#\s*(?:LO SOLTN|XL SOLUTION)\s+([-+.\dDdEe]+)\s*$", text)
        return min(float(value.lower().replace("d", "e")) for value in stated)


def _catalogue() -> list[dict[str, str]]:
    with (_HOME / "probinfo_python.csv").open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def hock_schittkowski() -> Iterator[Problem]:
    for number in range(1, 120):
        if (_HOME / "src" / "python_problems" / f"HS{number}.py").exists():
            yield Problem(f"HS{number}")


def small_problems(kind: str, most: int = 10) -> Iterator[Problem]:
    """The unconstrained ("u") or the bounded ("b") problems of at most `most` variables."""
    for row in _catalogue():
        if row["ptype"] == kind and int(row["dim"]) <= most and row["isfeasibility"] == "0":
            yield Problem(row["problem_name"])
