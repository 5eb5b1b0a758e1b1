"""What the verdicts of Louadj's tables do not check: the values that stand beside the print."""

import math

import pytest

from millesime import tables


def test_the_refuted_answer_is_infeasible_beside_the_true_one():
    cells = {(c.row, c.column): c.computed for c in tables.recompute("louadj-3-9").cells}
    root = math.sqrt(2)
    optimum = [cells["optimum", name] for name in ("z1", "z2", "switch", "J", "Hx")]
    assert optimum == pytest.approx([2, 0.5, root, 2 * root - 1.5, 2], abs=1e-10)
    assert [cells["required", "Gz"], cells["required", "Hx"]] == pytest.approx([6, 2.4871])


def test_the_repaired_relaxation_needs_fewer_sweeps_as_the_weight_grows():
    assert [cell.computed for cell in tables.recompute("louadj-7-4").cells] == [11, 8, 7, 7, 6]
