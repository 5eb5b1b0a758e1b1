"""A loaded model's CALCFX, against the same routine inside its relinked driver."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import millesime
from timing import fastest, figure, heading, ratio

EXAMPLE = Path(__file__).parents[1] / "examples" / "runoff"
BOUNDS = [(20, 1500), (-5, 5), (5, 400), (0.6, 6)]
CALLS = 500
# It times its own loop, so that starting and reading the data are left out.
MAIN = f"""\
      REAL X(4)
      INTEGER*8 I0,I1,IRATE
      DATA X/200.,0.,50.,1.5/
      CALL LECT
    1 READ(*,*,END=3)
      CALL SYSTEM_CLOCK(I0,IRATE)
      DO 2 I=1,{CALLS}
    2 CALL CALCFX(4,X,F)
      CALL SYSTEM_CLOCK(I1)
      WRITE(*,*) DBLE(I1-I0)/IRATE
      GO TO 1
    3 END
"""


def build_driver(folder: Path) -> Path:
    text = (EXAMPLE / "MODEL.FOR").read_text()
    (folder / "TIMED.FOR").write_text(MAIN + text[text.index("      SUBROUTINE LECT") :])
    command = [sys.executable, "-m", "millesime", "run", "--no-run", "-o", folder / "timed"]
    subprocess.run([*command, folder / "TIMED.FOR"], check=True)
    return folder / "timed"


def one_call(model: object, driver: Path) -> None:
    x = np.array([200, 0, 50, 1.5])
    calcfx = model.calcfx
    inside, loaded = [], []
    with subprocess.Popen(
        [driver], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
    ) as run:
        for _ in range(15):
            run.stdin.write(b"\n")
            inside.append(float(run.stdout.readline()) / CALLS)
            begin = time.perf_counter()
            for _ in range(CALLS):
                calcfx(x)
            loaded.append((time.perf_counter() - begin) / CALLS)
    heading("One call of CALCFX, on 1,826 days")
    figure("inside the relinked driver", 1e6 * min(inside), "us")
    figure("from Python", 1e6 * min(loaded), "us")
    cost = min(loaded) / min(inside)
    figure("cost", cost, f"x  target at most 1.4: {'met' if cost <= 1.4 else 'MISSED'}")


def two_workers(model: object) -> None:
    def search(workers: int) -> object:
        return millesime.multistart(model.calcfx, BOUNDS, starts=8, seed=0, workers=workers)

    times = fastest({"one": lambda: search(1), "two": lambda: search(2)})
    heading("multistart, 8 starts")
    figure("one worker", times["one"], "s")
    ratio("throughput of two", times["one"] / times["two"], 1.5)


def main() -> None:
    os.chdir(EXAMPLE)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        heading("Loading")
        for label in "the first time", "again":
            begin = time.perf_counter()
            model = millesime.load("MODEL.FOR")
            figure(label, 1e3 * (time.perf_counter() - begin), "ms")
        model.lect()
        one_call(model, build_driver(Path(folder)))
        two_workers(model)


if __name__ == "__main__":
    main()
