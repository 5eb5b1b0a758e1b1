"""Calibrates MODEL.FOR from Python, without changing a line of it."""

import os
from pathlib import Path

import millesime

BOUNDS = {"soil": (20, 1500), "exchange": (-5, 5), "routing": (5, 400), "days": (0.6, 6)}


def main() -> None:
    os.chdir(Path(__file__).parent)  # LECT opens BASSIN.DAT in the current folder
    with millesime.load("MODEL.FOR") as model:
        model.lect()
        model.common[""]["rmin"] = 10  # MODELE stops for a smaller routing store
        data = model.common["donnee"]
        days, warm_up = data["nj"], data["nchauf"]

        def flows(x):
            model.common["etat"]["par"] = x
            model.modele()
            return data["qc"][:days]

        observed = data["qo"][:days]
        result = millesime.calibrate(
            flows, observed, BOUNDS, warm_up=warm_up, log=["soil", "routing"], seed=0, workers=2
        )
        print(f"{model.common['titre']['nom']}: {days - warm_up} days after the warm-up")
        print(result)
        print(f"CALCFX's own criterion {model.calcfx(result.x):.3f}, in percent")


if __name__ == "__main__":
    main()
