"""tools/require_gfortran.sh, on machines made of mock commands."""

import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "tools/require_gfortran.sh"
ROOT_USER, PLAIN_USER = "echo 0", "echo 1000"
SUDO, SUDO_WITH_PASSWORD = 'shift; exec "$@"', "exit 1"
APT = 'if [ "$1" = install ]; then ln -s true "$PATH/gfortran"; fi'
INSTALL = "apt-get install -y -qq gfortran"


@pytest.fixture
def machine(tmp_path):
    """Run the script with only the given mocks on PATH. Returns its result and the mocks' calls."""
    folder, log = tmp_path / "mock commands", tmp_path / "calls"
    folder.mkdir()
    log.touch()
    for name in ("env", "ln", "true"):
        (folder / name).symlink_to(shutil.which(name))

    def run(mocks, **variables):
        for name, body in mocks.items():
            (folder / name).write_text(f'#!/bin/sh\necho "{name} $*" >>"$CALLS"\n{body}\n')
            (folder / name).chmod(0o755)
        done = subprocess.run(
            ["/bin/sh", SCRIPT],
            env={"PATH": str(folder), "CALLS": str(log), **variables},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=60,
        )
        return done, [call for call in log.read_text().splitlines() if call != "id -u"]

    return run


def test_a_machine_with_gfortran_is_left_alone(machine):
    done, calls = machine({"gfortran": "", "id": ROOT_USER, "apt-get": APT})
    assert (done.returncode, done.stdout, done.stderr, calls) == (0, "", "", [])


def test_root_installs_with_apt_get(machine):
    done, calls = machine({"id": ROOT_USER, "apt-get": APT})
    assert (done.returncode, calls) == (0, ["apt-get update -qq", INSTALL])


def test_sudo_is_used_when_it_asks_no_question(machine):
    done, calls = machine({"id": PLAIN_USER, "sudo": SUDO, "apt-get": APT})
    assert (done.returncode, calls[-1]) == (0, INSTALL)
    assert all(call.startswith("sudo -n ") for call in calls if call.startswith("sudo"))


def test_a_failed_update_does_not_stop_the_install(machine):
    done, calls = machine({"id": ROOT_USER, "apt-get": f'[ "$1" = update ] && exit 100; {APT}'})
    assert (done.returncode, calls[-1]) == (0, INSTALL)


@pytest.mark.parametrize(
    ("mocks", "line"),
    [
        ({"id": PLAIN_USER, "apt-get": APT}, "sudo apt-get install gfortran"),
        (
            {"id": PLAIN_USER, "apt-get": APT, "sudo": SUDO_WITH_PASSWORD},
            "sudo apt-get install gfortran",
        ),
        ({"id": PLAIN_USER, "dnf": ""}, "sudo dnf install gcc-gfortran"),
        ({"id": ROOT_USER, "dnf": ""}, "dnf install gcc-gfortran"),
        ({"id": PLAIN_USER, "brew": ""}, "brew install gcc"),
        ({"id": PLAIN_USER, "conda": ""}, "conda install -c conda-forge gfortran"),
        ({"id": PLAIN_USER}, "conda install -c conda-forge gfortran"),
    ],
)
def test_otherwise_it_prints_the_line_and_installs_nothing(machine, mocks, line):
    done, calls = machine(mocks)
    assert (done.returncode, done.stderr.splitlines()[-1].strip()) == (1, line)
    assert set(calls) <= {"sudo -n true"}


def test_a_failed_install_prints_the_line(machine):
    done, _ = machine({"id": ROOT_USER, "apt-get": "exit 100"})
    assert (done.returncode, done.stderr.splitlines()[-1].strip()) == (
        1,
        "apt-get install gfortran",
    )


@pytest.mark.parametrize("compiler", ["gfortran-14", "gfortran-14 -m64", "{folder}/gfortran-14"])
def test_fc_names_another_compiler(machine, tmp_path, compiler):
    fc = compiler.format(folder=tmp_path / "mock commands")
    done, calls = machine({"gfortran-14": "", "id": ROOT_USER, "apt-get": APT}, FC=fc)
    assert (done.returncode, calls) == (0, [])


def test_a_wrong_fc_is_named(machine):
    done, calls = machine({"gfortran": "", "id": ROOT_USER, "apt-get": APT}, FC="ifx")
    assert (done.returncode, calls) == (1, [])
    assert "'ifx'" in done.stderr
