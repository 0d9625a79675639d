"""Quantiles and the combination of forecasts, against distributions and optima that are known."""

import numpy as np
import pandas as pd
import pytest
from conftest import make_load, make_sun
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gridnn
from gridnn import Forecaster, InputError, backtest
from gridnn.engine.combining.combiner import Combiner
from gridnn.engine.combining.conformal import Conformal
from gridnn.engine.combining.finishing import means_allowed
from gridnn.engine.combining.quantile_combiner import SCORES, at_scores, scores_in
from gridnn.engine.combining.residuals import ResidualQuantiles, errors_at, scores_of
from gridnn.engine.forecasts import normal_scores
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.timeline import Timeline

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]
NAMES = [f"q{level:g}" for level in LEVELS]


@given(st.lists(st.floats(0, 1), min_size=1, max_size=30))
def test_the_mean_of_any_sample_is_one_that_its_quantiles_allow(sample):
    quantiles = np.quantile(sample, LEVELS, method="inverted_cdf")[None]
    least, most = means_allowed(quantiles, np.array(LEVELS), low=np.zeros(1), high=np.ones(1))
    assert least - 1e-12 <= np.mean(sample) <= most + 1e-12


def test_a_mean_is_raised_to_the_area_under_its_quantiles(monkeypatch):
    deciles = np.arange(1, 10) / 10
    model = Forecaster(horizon=2, members=2, quantiles=deciles.tolist(), bounds=[0, None]).fit(make_load(5)["load"])
    combined = Pipeline._combined
    monkeypatch.setattr(Pipeline, "_combined", lambda *given: combined(*given)._replace(predicted=np.zeros(2)))
    rows = model.predict()
    area = 0.05 * rows["lower"] + 0.1 * rows.filter(regex="^q").sum(axis=1) + 0.05 * (rows["upper"] - rows["q0.9"])
    np.testing.assert_allclose(rows["predicted"], area)
    np.testing.assert_allclose(model.predict(scenarios=50)["predicted"], area)


def test_quantiles_do_not_depend_on_the_unit():
    load = make_load(12)["load"]
    model = Forecaster(horizon=2, members=2, quantiles=LEVELS)
    kilowatts, watts = (model.fit(load * factor).predict()[NAMES] / factor for factor in (1, 1000))
    np.testing.assert_allclose(watts, kilowatts, rtol=1e-6)


def test_quantiles_are_those_of_a_skewed_distribution():
    law = stats.gamma(2, scale=5)
    draws = pd.Series(law.rvs(6000, random_state=0), pd.date_range("2020", periods=6000, freq="h"))
    result = backtest(Forecaster(quantiles=LEVELS), draws)
    assert result.predictions[NAMES].mean().tolist() == pytest.approx(law.ppf(LEVELS), rel=0.12, abs=0.4)
    assert result.predictions["predicted"].mean() == pytest.approx(law.mean(), rel=0.05)
    assert result.metrics["test"]["pinball"] < 0.85 * result.metrics["baseline_pinball"]


def test_ninety_nine_quantiles_are_ordered_bounded_closed_at_night_and_hold_the_interval():
    levels = np.arange(1, 100) / 100
    table = backtest(Forecaster(horizon=3, quantiles=levels, bounds=[0, 85]), make_sun(40).clip(upper=85)).predictions
    quantiles = table[[f"q{level:g}" for level in levels]].to_numpy()
    assert (np.diff(quantiles) >= 0).all()
    assert (quantiles.min(), quantiles.max()) == (0, 85)
    assert not quantiles[table["time"].dt.hour < 5].any()
    np.testing.assert_array_equal(table[["lower", "upper"]], table[["q0.05", "q0.95"]])


@pytest.mark.parametrize(
    "options", [{"model": "elman"}, {"optimizer": "lm", "features": "lags"}, {"strategy": "recursive"}]
)
def test_every_method_has_quantiles_with_their_shares(options, load):
    scores = backtest(Forecaster("load", 2, quantiles=LEVELS, **options), load, test=0.4).metrics["test"]
    assert [least for least, _ in scores["shares"].values()] == pytest.approx(LEVELS, abs=0.05)


@pytest.mark.parametrize("levels", [[0], [0.5, 1], [50], ["median"], [float("nan")]])
def test_a_level_outside_zero_and_one_is_refused(levels):
    with pytest.raises(InputError, match="quantiles must be a number above 0 and below 1"):
        Forecaster(quantiles=levels)


def test_shares_find_a_shifted_and_wider_normal():
    scores, shares = np.random.default_rng(0).normal(0.5, 1.4, 20_000), Conformal.starting(lead=4, row=0, depth=1)
    shares.learn(np.column_stack([scores] * 2), np.zeros(len(scores), bool), np.arange(len(scores)) - 1, 0)
    wanted = normal_scores(LEVELS)
    assert shares.corrected(wanted)[5000:].mean(axis=0) == pytest.approx(0.5 + 1.4 * wanted, abs=0.08)


@given(st.floats(-3, 3), st.floats(0, 1), st.floats(0, 1))
def test_reading_a_shape_and_finding_a_score_are_inverse(score, level, scale):
    random = np.random.default_rng(0)
    predicted, scales = random.uniform(size=(2, 2000))
    shape = ResidualQuantiles.fit(predicted, scales, random.exponential(1 + predicted), np.empty(0), share=0.2)
    distributions = shape.distributions(np.array([level]), np.array([scale]), np.array([False]))
    errors = errors_at(distributions, np.array([[score]]), np.zeros(1, int))
    assert scores_of(distributions, errors[:, 0]) == pytest.approx([score], abs=1e-3)


def test_errors_are_skewed_as_they_were_at_a_similar_scale():
    random = np.random.default_rng(0)
    predicted, scales = random.uniform(size=(2, 40_000))
    errors = np.where(scales < 0.5, -1, 1) * random.exponential(size=40_000)
    shape = ResidualQuantiles.fit(predicted, scales, errors, at_night=np.zeros(9), share=0.5)
    distributions = shape.distributions(np.full(3, 0.5), np.array([0.2, 0.8, 0.8]), np.array([False, False, True]))
    quartiles = errors_at(distributions, normal_scores([0.25, 0.75])[None], np.zeros(3, int))
    assert quartiles == pytest.approx(np.log([[1 / 4, 3 / 4], [4 / 3, 4], [1, 1]]), abs=0.06)


@given(st.floats(-3, 3))
def test_reading_a_grid_and_finding_a_score_are_inverse(score):
    grid = np.exp(SCORES)[None]
    value = at_scores(grid, np.array([score]))[:, 0]
    assert scores_in(grid, value)[0] == pytest.approx([score, score])


def test_a_reading_on_a_bound_has_the_scores_of_all_the_quantiles_that_lie_on_it():
    assert scores_in(np.maximum(SCORES, 0)[None], np.zeros(1))[0] == pytest.approx([SCORES[0], 0])


def test_the_blended_quantiles_of_a_home_have_their_shares_a_day_ahead():
    home = gridnn.load_dataset("building_load").iloc[:, 0]
    scores = backtest(Forecaster(leads=[96], quantiles=LEVELS, members=2), home, online=True).metrics["test"]
    assert [least for least, _ in scores["shares"].values()] == pytest.approx(LEVELS, abs=0.023)


def test_independent_errors_are_weighed_by_their_precision():
    errors, combiner = (
        np.random.default_rng(0).normal(0, [1, 2, 2], (30_000, 3)),
        Combiner.starting([*"abc"], 2e-4, 0, 1),
    )
    combiner.learn(dict(zip("abc", errors.T, strict=True)), np.zeros(len(errors)), 0)
    assert combiner.weights == pytest.approx([4 / 6, 1 / 6, 1 / 6], abs=0.04)


def test_three_weeks_of_sun_do_not_lose_to_the_last_weeks_mean():
    power = gridnn.load_dataset("solar_power")["power"]
    usual, ratios = sum(power.shift(24 * back) for back in range(1, 8)) / 7, []
    for start in (30, 130, 230):
        table = backtest(Forecaster(horizon=24), power[start * 24 :][: 21 * 24]).predictions
        errors = [table["predicted"] - table["actual"], usual[table["time"]].to_numpy() - table["actual"]]
        ratios.append(np.sqrt((errors[0] ** 2).mean() / (errors[1] ** 2).mean()))
    assert np.mean(ratios) < 1.05


@given(depth=st.integers(1, 200), start=st.integers(0, 50), cuts=st.lists(st.integers(1, 90), min_size=1, max_size=6))
def test_a_timeline_never_gives_a_state_from_after_the_origin_nor_a_stale_one(depth, start, cuts):
    timeline, row = Timeline.starting(np.array([start - 1.0]), start, depth), start
    for count in cuts:
        timeline.record(row, np.arange(row, row + count, dtype=float)[:, None])  # each state is its own row's number
        origins = np.arange(max(row - depth, start - 1), row + count)
        assert np.isin(origins - timeline.at(origins)[:, 0], range(timeline.stride)).all()
        timeline.trim(row := row + count)
        assert len(timeline.states) <= 50
