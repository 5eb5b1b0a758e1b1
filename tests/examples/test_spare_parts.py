"""The spare-parts example, against brute force on another form of Erlang's formula."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from numpy.testing import assert_allclose
from scipy.special import gamma, gammaincc

SCRIPT = Path(__file__).parents[2] / "examples" / "spare_parts" / "stock.py"


def test_no_point_of_a_grid_is_better(capsys):
    shop = SimpleNamespace(**runpy.run_path(str(SCRIPT), run_name="__main__"))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:5]]
    money = np.array([float(row[1]) for row in rows])

    def penalties(money):
        x, a = money / shop.PRICE, shop.DEMAND * shop.DELAY
        return shop.PENALTY * shop.DEMAND * a**x * np.exp(-a) / (gamma(x + 1) * gammaincc(x + 1, a))

    step = 25
    levels = np.arange(0, shop.BUDGET + 1, step)[:, None]
    table = np.where(levels <= shop.CEILING, penalties(levels), np.inf)
    free = np.indices((shop.CEILING[:3] // step + 1).astype(int)).reshape(3, -1).T
    grid = np.column_stack([free, len(levels) - 1 - free.sum(axis=1)])
    grid = grid[grid[:, 3] >= 0]
    costs = table[grid, np.arange(4)].sum(axis=1)

    assert_allclose(shop.penalties(money), penalties(money), rtol=1e-10)
    assert abs(money.sum() - shop.BUDGET) <= 0.02
    assert penalties(money).sum() <= costs.min()
    assert_allclose(money, step * grid[costs.argmin()], atol=step)
