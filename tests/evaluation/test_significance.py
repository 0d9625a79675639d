"""The Diebold-Mariano test, on arms whose truth is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import friedmanchisquare

from gridnn.evaluation.ranks import MeanRanks
from gridnn.evaluation.significance import diebold_mariano, losses_by_origin, overlap
from gridnn.runs.training.verdicts import Arm, Ranking, rankings


def rejections(origins, horizon, worse=1.0, trials=1500):
    """The error at a lead is the sum of the surprises since the origin, so neighbouring origins overlap."""
    surprises = np.random.default_rng(0).normal(size=(3, trials, origins + horizon))
    own = surprises[:2] * np.array([1, worse])[:, None, None] + surprises[2]
    errors = (lfilter(np.ones(lead), [1], own)[..., lead : lead + origins] for lead in range(1, horizon + 1))
    losses = sum(each**2 for each in errors) / horizon
    return np.mean([diebold_mariano(each, horizon) < 0.05 for each in losses[0] - losses[1]])


@pytest.mark.parametrize(("origins", "horizon"), [(100, 1), (500, 6), (1000, 24)])
def test_about_one_in_twenty_equal_arms_is_rejected(origins, horizon):
    assert 0.02 < rejections(origins, horizon) < 0.06


def test_a_worse_arm_is_found():
    assert rejections(1000, 6, worse=1.5, trials=100) > 0.9


def test_a_test_that_is_hardly_longer_than_its_horizon_gives_no_verdict():
    assert diebold_mariano(np.arange(100.0), 24) is None


@pytest.mark.parametrize(("every", "expected"), [("h", 36), ("D", 2)])
def test_the_overlap_counts_the_origins_within_a_horizon(every, expected):
    origins = pd.date_range("2024", periods=50, freq=every).repeat(2)
    times = origins + pd.to_timedelta([1, 36] * 50, "h")
    losses = losses_by_origin(
        pd.DataFrame({"origin": origins, "time": times, "actual": 0, "predicted": [1, 3] * 50}), []
    )
    assert (overlap(losses), set(losses["squared"])) == (expected, {5})


@pytest.mark.parametrize(("rmses", "words"), [([1.0, 1.0, 4.0], "inconclusive"), ([2.0, 2.1, 1.9], "more than chance")])
def test_a_gap_that_one_bad_seed_explains_is_inconclusive(rmses, words):
    best, other = (
        Arm(Path(), "arm", {}, {"repeats": {"runs": [{"test": {"rmse": rmse}} for rmse in each]}})
        for each in ([1.0, 1.1, 0.9], rmses)
    )
    assert words in Ranking(best, {other: 0.001}, []).verdict


@pytest.mark.parametrize(("count", "sweeps"), [(2, 600), (4, 300), (20, 80)])
def test_at_most_one_sweep_in_twenty_finds_a_worse_one_among_equal_arms(count, sweeps):
    random, findings = np.random.default_rng(0), 0
    origins = pd.date_range("2024", periods=150, freq="h")
    frame = pd.DataFrame({"actual": 1.0, "time": origins + pd.Timedelta("1h")}, origins)
    for _ in range(sweeps):
        shared = random.normal(size=150)
        arms = [Arm(Path(), str(number), {}, {}) for number in range(count)]
        for arm in arms:
            arm.losses = frame.assign(squared=(shared + random.normal(size=150)) ** 2)
        findings += min(rankings(arms, "squared")[0].p_values.values()) < 0.05
    assert findings / sweeps <= 0.05


def test_the_ranks_agree_with_scipy_and_with_demsars_table():
    scores = pd.DataFrame(np.random.default_rng(0).integers(5, size=(14, 4)), columns=list("abcd"))
    ranks = MeanRanks(scores)
    assert ranks.p_value == pytest.approx(friedmanchisquare(*scores.T.to_numpy()).pvalue)
    assert ranks.critical_difference == pytest.approx(1.25, abs=0.005)
    assert "too few datasets" in MeanRanks(scores[:2]).verdict
