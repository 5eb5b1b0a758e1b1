"""``millesime tables``, as a user runs it."""

import json
import os
import re
import subprocess
import sys

import pytest

import millesime
from millesime import orstom, tables
from millesime.cli import main

COMMAND = [sys.executable, "-m", "millesime"]


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"millesime {millesime.__version__}\n"


def test_a_line_for_each_table_and_totals_that_add_up(capsys):
    assert main(["tables"]) == 0
    lines, (heading, *totals) = map(str.splitlines, capsys.readouterr().out.split("\n\n"))
    compared = sum(int(re.search(r"/(\d+) cells", line)[1]) for line in lines)
    assert heading == f"{compared} cells in {len(lines)} tables"
    groups = "matched", "fitted", "impossible", "unexplained", "refuted"
    for group, total in zip(groups, totals, strict=True):
        counts = re.findall(rf"(\d+) {group}[,)]", "\n".join(lines))
        assert int(total.split()[0]) == sum(map(int, counts))
        assert group in total
    assert sum(int(total.split()[0]) for total in totals) == compared
    assert [line.split()[0] for line in lines] == tables.ids()
    assert all("cells" in line and "largest gap" in line for line in lines)


def test_an_id_shows_printed_beside_computed(capsys):
    assert main(["tables", "orstom-simple", "rocher-4"]) == 0
    out = capsys.readouterr().out
    assert out.count("50.96241379") == 2
    for text in "Servat", "read as 0.039744742", "overshoot = 1.5 (fitted)", "Tolerances":
        assert text in out


def test_json_is_strict(capsys):
    assert main(["tables", "--json"]) == 0
    reports = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert [report["id"] for report in reports] == tables.ids()
    for report in reports:
        assert report["verdict"] in ("reproduced", "partial", "refuted", "not reproducible")
        assert report["matched"] == sum(cell["outcome"] == "matched" for cell in report["cells"])
        groups = [cell["group"] for cell in report["cells"]]
        assert report["counts"] == {name: groups.count(name) for name in report["counts"]}
        assert sum(report["counts"].values()) == report["compared"]


def test_plots_go_in_a_new_folder(tmp_path):
    folder = tmp_path / "new" / "plots"
    assert main(["tables", "orstom-rosen", "rocher-7", "--plot", str(folder)]) == 0
    assert sorted(file.name for file in folder.iterdir()) == ["orstom-rosen.png", "rocher-7.png"]
    assert (folder / "rocher-7.png").read_bytes().startswith(b"\x89PNG")


def test_a_table_with_nothing_computed_is_shown_and_drawn(capsys, tmp_path):
    assert main(["tables", "arome-package-2", "--plot", str(tmp_path)]) == 0
    assert "not reproducible" in capsys.readouterr().out
    assert (tmp_path / "arome-package-2.png").is_file()


def test_a_failed_table_exits_with_1_and_hides_no_other(monkeypatch, capsys):
    monkeypatch.setattr(orstom, "rosen", lambda *args, **keywords: 1 / 0)
    assert main(["tables", "orstom-rosen", "orstom-simple", "--json"]) == 1
    verdicts = [report["verdict"] for report in json.loads(capsys.readouterr().out)]
    assert verdicts == ["failed", "reproduced"]


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        ([], "COMMAND"),
        (["table"], "invalid choice"),
        (["tables", "rocher-3", "rocher-10"], "unknown table id 'rocher-10'"),
        (["tables", "--plot"], "--plot"),
        (["tables", "rocher-3", "--plot", __file__], "cannot write plots"),
    ],
)
def test_a_usage_error_exits_with_2(capsys, argv, message):
    assert main(argv) == 2
    out, err = capsys.readouterr()
    assert not out
    assert message in err


def test_missing_matplotlib_names_the_extra(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["tables", "rocher-3", "--plot", str(tmp_path)]) == 2
    assert "millesime[plot]" in capsys.readouterr().err


def test_matplotlib_is_not_imported_without_a_plot():
    code = (
        "import sys; from millesime.cli import main; main(['tables', 'rocher-3']);"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        done = subprocess.run([*COMMAND, "tables", "rocher-3"], stdout=pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_terminal_without_accents():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, "tables", "rocher-4"], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
