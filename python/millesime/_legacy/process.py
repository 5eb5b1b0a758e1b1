"""Runs a built driver in the foreground."""

import os
import signal
import subprocess
import threading
from collections.abc import Sequence
from pathlib import Path

from millesime._legacy import DriverError


def execute(program: Path, keys: Sequence[int], cards: Path | None) -> int:
    """Run `program` on `cards` or standard input; return its status, or minus the fatal signal."""
    environment = dict(os.environ)
    if keys:
        environment["MILLESIME_KEYS"] = ",".join(map(str, keys))
    stdin = os.open(cards, os.O_RDONLY) if cards else None
    try:
        child = subprocess.Popen([program], stdin=stdin, env=environment)
    except OSError as error:
        raise DriverError(
            f"cannot start {program}: {error.strerror}. Set TMPDIR to a folder where programs run"
        ) from None
    finally:
        if stdin is not None:
            os.close(stdin)

    # Passing signals on leaves neither an orphan nor a scratch folder behind.
    in_main = threading.current_thread() is threading.main_thread()
    relayed = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT) if in_main else ()
    previous = {
        number: signal.signal(number, lambda number, _: child.send_signal(number))
        for number in relayed
    }
    try:
        return child.wait()
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
