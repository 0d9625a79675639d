"""The Diebold-Mariano test, on arms whose truth is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from gridnn.evaluation.significance import diebold_mariano, losses_by_origin, overlap
from gridnn.runs.training.verdicts import Arm, Ranking


def rejections(origins, horizon, worse=1.0, trials=1500):
    """The error at a lead is the sum of the surprises since the origin, so neighbouring origins overlap."""
    surprises = np.random.default_rng(0).normal(size=(3, trials, origins + horizon))
    own = surprises[:2] * np.array([1, worse])[:, None, None] + surprises[2]
    errors = (lfilter(np.ones(lead), [1], own)[..., lead : lead + origins] for lead in range(1, horizon + 1))
    losses = sum(each**2 for each in errors) / horizon
    return np.mean([diebold_mariano(each, horizon) < 0.05 for each in losses[0] - losses[1]])


@pytest.mark.parametrize(("origins", "horizon"), [(100, 1), (500, 6), (1000, 24)])
def test_about_one_in_twenty_equal_arms_is_rejected(origins, horizon):
    assert 0.03 < rejections(origins, horizon) < 0.07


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
