"""The tests of significance, on arms whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

from gridnn.evaluation.ranks import MeanRanks
from gridnn.evaluation.significance import against_the_best, losses_of, over_rows, over_seeds, overlap, p_value


def rejections(origins, horizon, worse=1.0, trials=1000):
    """The error at a lead is the sum of the surprises since the origin, so neighbouring origins overlap."""
    surprises = np.random.default_rng(0).normal(size=(3, trials, origins + horizon))
    own = surprises[:2] * np.array([1, worse])[:, None, None] + surprises[2]
    errors = (lfilter(np.ones(lead), [1], own)[..., lead : lead + origins] for lead in range(1, horizon + 1))
    losses = sum(each**2 for each in errors) / horizon
    return np.mean([p_value(each.mean(), [over_rows(each, horizon)]) < 0.05 for each in losses[0] - losses[1]])


@pytest.mark.parametrize(("origins", "horizon"), [(100, 1), (500, 6), (1000, 24)])
def test_about_one_in_twenty_equal_arms_is_rejected(origins, horizon):
    assert 0.02 < rejections(origins, horizon) < 0.06


def test_losses_that_drift_as_a_free_runs_do_widen_the_window():
    differences = lfilter([1], [1, -0.97], np.random.default_rng(0).normal(size=(400, 700)))[:, 100:]
    assert np.mean([p_value(each.mean(), [over_rows(each)]) < 0.05 for each in differences]) < 0.11


def test_a_worse_arm_is_found():
    assert rejections(1000, 6, worse=1.5, trials=100) > 0.9


def test_a_test_that_is_hardly_longer_than_its_horizon_gives_no_verdict():
    assert against_the_best(np.arange(200.0).reshape(2, 100), [np.ones(1)] * 2, 24) is None


def test_the_scatter_of_one_arms_seeds_gives_students_test():
    losses = np.array([1.0, 2.5, 1.7, 3.1])
    assert p_value(losses.mean(), [over_seeds(losses)]) == pytest.approx(stats.ttest_1samp(losses, 0).pvalue)


@pytest.mark.parametrize(("every", "expected"), [("h", 36), ("D", 2)])
def test_the_overlap_counts_the_origins_within_a_horizon(every, expected):
    origins = pd.date_range("2024", periods=50, freq=every).repeat(2)
    times = origins + pd.to_timedelta([1, 36] * 50, "h")
    losses = losses_of(pd.DataFrame({"origin": origins, "time": times, "actual": 0, "predicted": [1, 3] * 50}))
    assert (overlap(losses), set(losses["squared"])) == (expected, {5})


def share_with_a_finding(arms, seeds, scatter, sweeps, gap=0.0):
    """An arm's loss has a part for each row, one for each seed, and noise. The arms scatter unequally over seeds.

    The mean of the rows' part has a standard error of 0.1, so a `scatter` of that size matters as much as the rows.
    """
    random = np.random.default_rng(0)
    findings = 0
    for _ in range(sweeps):
        of_the_seeds = scatter * np.geomspace(0.5, 2, arms)[:, None, None] * random.normal(size=(arms, seeds, 1))
        losses = random.normal(size=(arms, 1, 100)) + of_the_seeds + 0.1 * random.normal(size=(arms, seeds, 100))
        losses[-1] += gap
        losses = losses[np.argsort(losses.mean(axis=(1, 2)))]
        findings += min(against_the_best(losses.mean(axis=1), list(losses.mean(axis=2)), 1)) < 0.05
    return findings / sweeps


@pytest.mark.parametrize("scatter", [0.0, 0.2, 3.0])
@pytest.mark.parametrize("seeds", [2, 3, 10])
@pytest.mark.parametrize(("arms", "sweeps"), [(2, 300), (5, 80), (20, 25)])
def test_at_most_one_sweep_in_twenty_finds_a_worse_one_among_equal_arms(arms, sweeps, seeds, scatter):
    assert share_with_a_finding(arms, seeds, scatter, sweeps) <= 0.05


def test_five_seeds_show_a_gap_of_several_times_their_scatter():
    assert share_with_a_finding(4, 5, 0.2, 40, gap=1.5) > 0.9


@pytest.mark.parametrize("datasets", [2, 3, 4, 6, 10])
@pytest.mark.parametrize("arms", [2, 3, 5, 20])
def test_equal_arms_seldom_differ_in_their_ranks(arms, datasets):
    """The exact level may be 5% itself, so the limit allows for the chance of these 200 trials."""
    tables = np.random.default_rng(0).normal(size=(200, datasets, arms))
    findings = sum(MeanRanks(pd.DataFrame(table)).p_value < 0.05 for table in tables)
    assert findings <= stats.binom.ppf(0.99, 200, 0.05)


@pytest.mark.parametrize("wins", [4, 5, 6])
def test_the_ranks_of_two_arms_give_the_sign_test(wins):
    ranks = MeanRanks(pd.DataFrame({"a": [1.0] * wins, "b": [2.0] * wins}))
    assert ranks.p_value == pytest.approx(2 / 2**wins, rel=0.12)
    assert ranks.behind == (["b"] if wins == 6 else [])


def test_the_ranks_on_many_datasets_agree_with_scipy_and_with_demsars_table():
    scores = pd.DataFrame(np.random.default_rng(0).integers(5, size=(14, 4)), columns=list("abcd"))
    ranks = MeanRanks(scores)
    assert ranks.p_value == pytest.approx(stats.friedmanchisquare(*scores.T.to_numpy()).pvalue, abs=0.03)
    assert ranks.critical_difference == pytest.approx(1.25, abs=0.005)
    assert "too few datasets" in MeanRanks(scores[:2]).verdict
