"""Goddard's rocket rises as high as CasADi finds on 400 intervals, with its three arcs."""

import runpy
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "examples" / "goddard" / "rocket.py"


def test_the_flight():
    flight = runpy.run_path(str(SCRIPT))["launch"]()
    assert flight.success
    assert -flight.fun == pytest.approx(0.0128369, rel=5e-4)
    assert flight.x(flight.t_span[1])[1:] == pytest.approx([0, 0.6], abs=1e-3)
    full, partial, coasting = flight.u([0.01, 0.05, 0.15])[0]
    assert [full, coasting] == pytest.approx([3.5, 0], abs=1e-2)
    assert 1 < partial < 3


def test_the_script_saves_its_plot(tmp_path, capsys):
    runpy.run_path(str(SCRIPT))["main"](str(tmp_path / "rocket.png"))
    assert "rises 0.0128" in capsys.readouterr().out
    assert (tmp_path / "rocket.png").read_bytes().startswith(b"\x89PNG")
