"""The HYMOD example: its model against spotpy's, its calibration, and its reader."""

import runpy
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from spotpy.examples.spot_setup_hymod_python import spot_setup

FOLDER = Path(__file__).parents[2] / "examples" / "hymod"
hymod = SimpleNamespace(**runpy.run_path(str(FOLDER / "hymod.py")))
series = SimpleNamespace(**runpy.run_path(str(FOLDER / "series.py")))
TABLE = "date,rain,pet,discharge\n2020-02-01,1.5,0.25,\n2020-02-02,0,0.5,1234\n"


def calibrate(folder, *arguments):
    command = [sys.executable, FOLDER / "calibrate.py", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=300)


def read(folder, text, encoding="utf-8"):
    (folder / "series.csv").write_bytes(text.encode(encoding))
    return series.read_series(folder / "series.csv")


def test_the_model_agrees_with_spotpys():
    peer, data = spot_setup(), series.read_series(series.spotpy_file())
    lower, upper = np.transpose(list(hymod.RANGES.values()))
    for x in [lower, upper, *np.random.default_rng(0).uniform(lower, upper, (8, 5))]:
        expected = peer.simulation(x)
        flow = hymod.plain_model(data, 1.783)(x)
        np.testing.assert_allclose(flow[366:], expected, rtol=1e-9, atol=1e-9)


def test_it_calibrates_the_measured_series(tmp_path):
    done = calibrate(tmp_path, "--hook", "numba", "--workers", "2", "--validation", "0")
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[1].rstrip(",")) == pytest.approx(0.67705, abs=1e-3)
    assert (tmp_path / "hydrograph.png").read_bytes().startswith(b"\x89PNG")


def test_it_recovers_the_parameters_behind_a_csv(tmp_path):
    date, rain, pet, _ = (column[:200] for column in series.read_series(series.spotpy_file()))
    flow = hymod.litres_per_second(20) * hymod.simulate([80, 0.5, 0.6, 0.03, 0.4], rain, pet)
    rows = [",".join(map(str, row)) for row in zip(date, rain, pet, flow, strict=True)]
    (tmp_path / "own.csv").write_text("\n".join(["Date,P,ETP,Q", *rows]))
    done = calibrate(tmp_path, "own.csv", "--area", "20", "--warm-up", "30", "--checkpoint", "c")
    values = dict(line.split()[:2] for line in done.stdout.splitlines() if " " in line)
    found = [float(values[name]) for name in hymod.RANGES]
    assert found == pytest.approx([80, 0.5, 0.6, 0.03, 0.4], rel=0.05)
    assert "On 42 more, from 2012-06-07, for validation: NSE 1.000" in done.stdout
    assert "--area" in calibrate(tmp_path, "own.csv").stderr
    assert "shorten --warm-up" in calibrate(tmp_path, "own.csv", "--area", "20").stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        TABLE.replace(",", "\t").upper(),
        "Été\r\n\r\nDate;Débit;Pluie;ETP\r\n01/02/2020;NA;1,5;0,25\r\n;;;\r\n02/02/2020;1234;0;0,5",
        TABLE.replace("2020-02-01", "2/1/2020").replace("2020-02-02", "2/2/2020"),
    ],
)
def test_the_reader_takes_what_spreadsheets_save(tmp_path, text, encoding):
    date, *numbers = read(tmp_path, text, encoding)
    assert date.astype(str).tolist() == ["2020-02-01", "2020-02-02"]
    np.testing.assert_equal(numbers, [[1.5, 0], [0.25, 0.5], [np.nan, 1234]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1234", '"1,234"', "line 3: '1,234' is ambiguous"),
        ("1234", "1,234", "line 3 has 5 cells"),
        ("1234", "-999", "line 3: discharge is '-999'"),
        ("1.5", "", "line 2: rain is ''"),
        ("02-02", "02-03", "line 3: expected the day after 2020-02-01"),
        ("discharge", "Q (m3/s)", "must be converted to l/s"),
        ("pet", "snow", "no header"),
        ("pet", "pet,precip", "'rain' and 'precip' could each be the rain"),
    ],
)
def test_the_reader_names_what_is_wrong(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, TABLE.replace(old, new))
