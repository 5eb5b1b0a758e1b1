"""Calibrates MODEL.FOR from Python, without changing a line of it."""

import os
from pathlib import Path

import millesime

BOUNDS = {"soil": (20, 1500), "exchange": (-5, 5), "routing": (5, 400), "days": (0.6, 6)}


def main() -> None:
    os.chdir(Path(__file__).parent)  # LECT opens BASSIN.DAT in the current folder
    with millesime.load("MODEL.FOR", on_stop="nan") as model:
        model.lect()
        model.common[""]["rmin"] = 10  # MODELE stops for a smaller routing store
        result = millesime.multistart(model.calcfx, list(BOUNDS.values()), seed=0, workers=2)
        model.calcfx(result.x)  # the runs had copies, so this leaves the best flows in COMMON

        data = model.common["donnee"]
        days = slice(data["nchauf"], data["nj"])
        observed, simulated = data["qo"][days], data["qc"][days]
        print(f"{model.common['titre']['nom']}: {len(observed)} days after the warm-up")
    for name, value in zip(BOUNDS, result.x, strict=True):
        print(f"{name:10}{value:10.2f}")
    efficiency = 1 - ((simulated - observed) ** 2).mean() / observed.var()
    print(f"criterion {result.fun:.3f}, Nash-Sutcliffe efficiency {efficiency:.3f}")


if __name__ == "__main__":
    main()
