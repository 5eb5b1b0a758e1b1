"""The old runoff model is calibrated from Python."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "examples" / "runoff" / "calibrate.py"


def test_the_example_finds_the_optimum(tmp_path):
    printed = subprocess.check_output(
        [sys.executable, "-W", "error", SCRIPT], cwd=tmp_path, text=True
    )
    assert printed.startswith("OUED TEST: 1461 days")
    assert "The first exception was FortranError: MODELE: STOP" in printed
    assert float(printed.split()[-3].rstrip(",")) == pytest.approx(3.521, abs=0.01)
