"""Each way to install gives a package that works outside the checkout.

These checks take minutes and need ``dist/``, so pytest does not collect them by itself:
``make test-packaging`` runs them.
"""

import json
import os
import re
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DRIVER = Path(__file__).with_name("bowl.f")
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if name not in ("PYTHONPATH", "PYTHONHOME", "LD_LIBRARY_PATH")
} | {"LC_ALL": "C"}


def output(*command, cwd=None, **variables):
    done = subprocess.run(
        command, cwd=cwd, env=ENVIRONMENT | variables, capture_output=True, text=True, timeout=1200
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def only(folder, pattern):
    found = list(folder.glob(pattern))
    assert len(found) == 1, f"expected one {pattern} in {folder}, found {found}"
    return found[0]


def install(requirement, tmp_path_factory):
    """A new environment, under a name with spaces, that holds `requirement` and its dependencies."""
    prefix = tmp_path_factory.mktemp("install") / "an environment"
    venv.create(prefix, symlinks=True)
    pip = sys.executable, "-m", "pip", "--python", prefix / "bin/python"
    output(*pip, "install", "--no-compile", requirement, cwd=prefix)
    return prefix


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    return install(only(ROOT / "dist", "millesime-*manylinux*.whl"), tmp_path_factory)


@pytest.fixture(scope="module")
def sdist(tmp_path_factory):
    return install(only(ROOT / "dist", "millesime-*.tar.gz"), tmp_path_factory)


@pytest.fixture(scope="module")
def git(tmp_path_factory):
    return install(f"git+{ROOT.as_uri()}", tmp_path_factory)


@pytest.fixture(params=["wheel", "sdist", "git"])
def prefix(request):
    return request.getfixturevalue(request.param)


def site(prefix):
    return only(prefix, "lib/python*/site-packages")


def test_tables(prefix, tmp_path):
    report = output(prefix / "bin/millesime", "tables", cwd=tmp_path)
    committed = output("git", "ls-tree", "--name-only", "HEAD:reference_tables", cwd=ROOT).split()
    names = {name.removesuffix(".toml") for name in committed if name.endswith(".toml")}
    assert names <= set(report.split())
    assert re.search(r"orstom-simple +reproduced", report)


def test_old_driver(prefix, tmp_path):
    printed = output(prefix / "bin/millesime", "run", DRIVER, cwd=tmp_path)
    assert [float(word) for word in printed.split()] == pytest.approx([1, 2], abs=0.01)


def test_package_is_typed_and_holds_no_bytecode(prefix):
    record = only(site(prefix), "millesime-*.dist-info/RECORD").read_text()
    assert "millesime/py.typed" in record
    assert "millesime/_native.pyi" in record
    assert ".pyc" not in record


def test_no_library_asks_for_an_executable_stack(prefix):
    extension = only(site(prefix), "millesime/_native*.so")
    for library in [extension, *site(prefix).glob("millesime.libs/*")]:
        # A missing header also means an executable stack.
        headers = output("readelf", "--wide", "--program-headers", library)
        assert re.findall(r"GNU_STACK(?: +0x\w+){5} +([RWE]+)", headers) == ["RW"], library


@pytest.fixture
def archive(prefix):
    return site(prefix) / "millesime/lib/libmillesime.a"


@pytest.fixture
def sections(archive):
    return output("readelf", "--wide", "--sections", archive)


def test_no_object_asks_for_an_executable_stack(archive, sections):
    members = sections.split("\nFile: ")[1:]
    assert len(members) == len(output("ar", "t", archive).splitlines()) > 0
    for member in members:
        flags = re.findall(r"\.note\.GNU-stack +\w+(?: +[0-9a-f]+){4} +([A-Z]*)", member)
        assert flags == [""], member.splitlines()[0]


def test_the_archive_holds_no_bytecode_of_one_compiler(sections):
    assert ".text" in sections
    assert ".gnu.lto" not in sections


def test_wheel_loads_its_own_fortran_runtime(wheel):
    # NumPy brings a runtime too, so the extension is first resolved alone.
    resolved = output("ldd", only(site(wheel), "millesime/_native*.so"))
    runtime = dict(
        re.findall(r"(libgfortran|libquadmath)\S* => (.*?)(?: \(0x\w+\))?$", resolved, re.M)
    )
    assert "libgfortran" in runtime
    for path in runtime.values():
        assert Path(path).resolve().parent == (site(wheel) / "millesime.libs").resolve()

    script = "import millesime.orstom; print(open('/proc/self/maps').read())"
    mapped = output(wheel / "bin/python", "-c", script, cwd=wheel)
    loaded = re.findall(r"/.*lib(?:gfortran|quadmath).*", mapped)
    assert loaded
    assert all(Path(path).is_relative_to(wheel.resolve()) for path in loaded)


def test_wheel_recomputes_the_tables_without_a_compiler(wheel):
    command = wheel / "bin/millesime", "tables", "--json"
    assert json.loads(output(*command, cwd=wheel, PATH=str(wheel / "bin")))
