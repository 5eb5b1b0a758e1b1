"""Each test has an empty folder to work in, and must leave no process and no temporary file."""

import gc
import os
import shutil
import tempfile
import textwrap
from pathlib import Path

import psutil
import pytest

import millesime

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def servers():
    """Lists the processes of loaded models, whoever started them."""

    def running():
        found = psutil.process_iter(["exe"])
        return [p for p in found if (p.info["exe"] or "").startswith(os.environ["XDG_CACHE_HOME"])]

    return running


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, servers):
    for name in ("my work", "scratch space"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "my work")
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch space"))
    monkeypatch.setattr(tempfile, "tempdir", None)
    yield
    gc.collect()
    assert not psutil.wait_procs(servers(), timeout=10)[1]
    assert not list((tmp_path / "scratch space").glob("millesime*"))


@pytest.fixture
def write():
    """Writes a source in fixed form, where a line that starts with a label keeps it in columns 1 to 5."""

    def write(source, name="m.f"):
        lines = textwrap.dedent(source).splitlines()
        if not name.endswith(".f90"):
            parts = (line.split(" ", 1) if line[:1].isdigit() else ("", line) for line in lines)
            lines = [f"{label:>5} {rest}" for label, rest in parts]
        Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return name

    return write


@pytest.fixture
def load(write):
    models = []

    def load(source, name="m.f", **options):
        models.append(millesime.load(write(source, name), **options))
        return models[-1]

    yield load
    for model in models:
        model.close()


@pytest.fixture
def runoff():
    """The example's model, with its data read."""
    shutil.copytree(EXAMPLES / "runoff", ".", dirs_exist_ok=True)
    with millesime.load("MODEL.FOR") as model:
        model.lect()
        yield model
