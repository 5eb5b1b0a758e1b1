import subprocess
import sys
from pathlib import Path

import pytest


def cards(text):
    """Put statements in their columns. `|` starts a line that is already in place, `&` continues."""
    lines = []
    for line in map(str.lstrip, text.strip().splitlines()):
        label, _, rest = line.partition(" ") if line[:1].isdigit() else ("", "", line)
        if line.startswith(("|", "$")):
            lines.append(line.removeprefix("|"))
        else:
            lines.append(f"     {line}" if line.startswith("&") else f"{label:>5} {rest}")
    return "\n".join(lines) + "\n"


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Run sources, which are named 0.f, 1.f and so on, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*sources, options="", stdin=""):
        names = [f"{i}.f" for i in range(len(sources))]
        for name, source in zip(names, sources, strict=True):
            Path(name).write_text(cards(source))
        command = [sys.executable, "-m", "millesime", "run", *options.split(), *names]
        return subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=60)

    return run


@pytest.fixture
def printed(program):
    """Return the words that a program prints, given that it runs without a message."""

    def run(*sources, **settings):
        done = program(*sources, **settings)
        assert (done.stderr, done.returncode) == ("", 0)
        return " ".join(done.stdout.split())

    return run
