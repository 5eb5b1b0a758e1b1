"""The stratified survey, against the closed form of the optimum and against simulated surveys."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

SCRIPT = Path(__file__).parents[2] / "examples" / "stratified_sampling" / "survey.py"


@pytest.fixture
def survey(capsys):
    names = runpy.run_path(str(SCRIPT), run_name="__main__")
    lines = capsys.readouterr().out.splitlines()
    visits = np.array([float(line.split()[2]) for line in lines[1:6]])
    figures = [float(re.search(r"\d\.\d+(e-\d+)?", line)[0]) for line in lines[6:]]
    return SimpleNamespace(**names, visits=visits, figures=figures)


def test_the_sizes_follow_the_square_root_rule_between_their_bounds(survey):
    rule = survey.SHARE * survey.SPREAD / np.sqrt(survey.COST)
    held = np.array([survey.FARMS[3], survey.FEWEST])
    factor = (survey.BUDGET - held @ survey.COST[3:]) / (rule[:3] @ survey.COST[:3])
    assert factor * rule[3] > held[0]
    assert factor * rule[4] < held[1]
    assert_allclose(survey.visits, [*factor * rule[:3], *held], atol=0.005)
    error, proportional, saving = survey.figures
    assert error < proportional
    assert saving == pytest.approx(factor**-2, rel=1e-3)


def test_simulated_surveys_have_the_printed_error(survey):
    rng = np.random.default_rng(0)
    means = np.zeros(2000)
    strata = survey.FARMS.astype(int), survey.SPREAD, survey.SHARE, survey.visits.round()
    for farms, spread, share, visits in zip(*strata, strict=True):
        harvests = rng.gamma(3, size=farms)
        harvests *= spread / harvests.std(ddof=1)
        samples = [rng.choice(harvests, int(visits), replace=False) for _ in means]
        means += share * np.mean(samples, axis=1)
    assert means.std() == pytest.approx(survey.figures[0], rel=0.05)
