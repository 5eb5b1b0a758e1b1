"""Links a fixed-form driver with the installed archive, as a Makefile would, and runs it."""

import os
import subprocess
import textwrap
from importlib.resources import files

import pytest


@pytest.fixture
def driver(tmp_path):
    def run(*units, **environment):
        # A line that starts with a label keeps it in columns 1 to 5.
        cards = []
        for line in "\n".join(map(textwrap.dedent, units)).splitlines():
            label, _, rest = line.partition(" ") if line[:1].isdigit() else ("", "", line)
            cards.append(f"{label:>5} {rest}\n")
        (tmp_path / "driver.f").write_text("".join(cards))
        archive = files("millesime") / "lib" / "libmillesime.a"
        flags = ["-std=legacy", "-w", "-ffp-contract=off", "-ffixed-line-length-none"]
        compiler = os.environ.get("FC", "gfortran")
        subprocess.run([compiler, *flags, "driver.f", str(archive)], cwd=tmp_path, check=True)
        return subprocess.run(
            [tmp_path / "a.out"],
            cwd=tmp_path,
            env=os.environ | environment,
            capture_output=True,
            encoding="utf-8",
            timeout=60,
        )

    return run
