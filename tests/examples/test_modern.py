"""A modern Fortran program builds against the source tree as a meson subproject."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_program_recovers_its_parameters(tmp_path):
    project = shutil.copytree(
        ROOT / "examples" / "modern",
        tmp_path / "modern",
        ignore=shutil.ignore_patterns("build", "subprojects"),
    )
    (project / "subprojects").mkdir()
    (project / "subprojects" / "millesime").symlink_to(ROOT)
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    for command in ("meson setup build", "meson compile -C build recession", "build/recession"):
        done = subprocess.run(
            command.split(),
            cwd=project,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.splitlines() == ["initial flow   120.00", "time constant    4.00"]
