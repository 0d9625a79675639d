"""The daily job under any order of events: it returns, and it scores the forecasts that it gave."""

import logging
import tempfile
from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest
from conftest import make_load, make_runs
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule
from pandas.testing import assert_frame_equal

from gridnn import Forecaster, InputError
from gridnn.engine.serving import growth

TRUTH = make_load(40)
READINGS = TRUTH[["load"]]
RUNS = make_runs(TRUTH)
FITTED = 96
BAND = ["origin", "time", "predicted", "lower", "upper", "q0.2"]


def out_by(row):
    return RUNS[RUNS["issued"] <= TRUTH.index[row]]


@cache
def young():
    """It grows at row 192, and has nearly come so far."""
    model = Forecaster("load", 4, members=1, quantiles=[0.2], model_options={"hidden": 2}, threads=1)
    model.fit(READINGS[:FITTED], weather=out_by(FITTED - 1)).update(READINGS[:170], weather=out_by(169))
    return model


class DailyJob(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.model = deepcopy(young())
        self.stop = 170
        self.latest = None

    def give(self, frame, weather=None):
        self.latest = frame, weather
        return self.model.update(frame, weather=weather)

    @precondition(lambda self: self.stop < 600)
    @rule(count=st.integers(1, 30), gap=st.sampled_from([0, 0, 0, 2, 40, 230]), early=st.sampled_from([None, 0, 7]))
    def readings_arrive(self, count, gap, early):
        try:
            given = self.model.predict()
        except InputError:  # the weather in hand has run out
            given = None
        start = self.stop + gap
        self.stop = start + count
        weather = None if early is None else out_by(self.stop - 1 + early)
        scored = self.give(READINGS[start : self.stop], weather)
        assert self.model.last_learnt == TRUTH.index[self.stop - 1]
        if given is not None:
            due = given[given["time"] <= self.model.last_learnt]
            found = scored[scored["origin"] == given["origin"][0]].reset_index(drop=True)
            assert_frame_equal(found[BAND], due[BAND], rtol=1e-9)

    @precondition(lambda self: self.stop < 600)
    @rule(first=st.integers(1, 20), second=st.integers(1, 20))
    def one_piece_equals_two(self, first, second):
        whole = deepcopy(self.model)
        start, middle = self.stop, self.stop + first
        self.stop = middle + second
        self.give(None, out_by(start - 1))
        whole.update(weather=out_by(start - 1))
        later_runs = self.model.pipeline.store.holds_later_runs
        pieces = [self.give(READINGS[start:stop], out_by(stop - 1)) for stop in (middle, self.stop)]
        at_once = whole.update(READINGS[start : self.stop], weather=out_by(self.stop - 1))
        if not later_runs:  # which a live forecast would have used, and whose corrections count from their arrival
            assert_frame_equal(pd.concat(pieces, ignore_index=True), at_once, rtol=1e-9)

    @rule(back=st.integers(1, 100), change=st.sampled_from([-2.0, 3.0]))
    def a_reading_is_corrected(self, back, change):
        assert self.give(READINGS[self.stop - back :][:1] + change).empty

    @rule(early=st.integers(0, 12), error=st.sampled_from([0.0, 1.0]))
    def a_weather_run_arrives(self, early, error):
        runs = out_by(self.stop - 1 + early)
        run = runs[runs["issued"] == runs["issued"].max()]
        assert self.give(None, run.assign(temperature=run["temperature"] + error)).empty

    @precondition(lambda self: self.latest)
    @rule()
    def the_update_is_repeated(self):
        before = self.model.pipeline
        assert self.give(*self.latest).empty
        assert self.model.pipeline is before

    @rule()
    def the_model_is_stored_and_opened(self):
        with tempfile.TemporaryDirectory() as folder:
            self.model.save(folder)
            self.model = Forecaster.load(folder)


TestDailyJob = DailyJob.TestCase
TestDailyJob.settings = settings(max_examples=12, stateful_step_count=10, phases=[Phase.generate])  # shrinking is slow


def test_a_run_that_is_put_right_again_counts():
    model = deepcopy(young())
    right = model.predict()
    run = RUNS[RUNS["issued"] == TRUTH.index[168]]
    model.update(weather=run.assign(temperature=run["temperature"] + 5))
    assert not model.predict().equals(right)
    model.update(weather=run)
    assert_frame_equal(model.predict(), right)


def test_weather_that_comes_while_the_meter_is_silent_is_kept():
    patient, informed = (Forecaster("load", 4, members=1).fit(READINGS[:300], weather=out_by(299)) for _ in range(2))
    for model in (patient, informed):
        model.update(READINGS[300:301], weather=out_by(590))
    assert_frame_equal(patient.update(READINGS[:590]), informed.update(READINGS[:590], weather=out_by(590)))


@pytest.mark.parametrize(("grow", "remedy"), [(True, "next refit"), (False, "Train again")])
def test_late_readings_for_an_old_hole_are_named_once_with_their_count(grow, remedy, caplog):
    model = Forecaster("load", members=1, grow=grow).fit(READINGS[:900].drop(READINGS.index[100:130]))
    for expected in (1, 0):
        caplog.clear()
        model.update(READINGS[:900])
        assert caplog.text.count(f"30 readings from {TRUTH.index[100]} on") == caplog.text.count(remedy) == expected


def test_growth_ends_when_its_data_pass_their_limit(monkeypatch, caplog):
    model = Forecaster("load", members=1).fit(READINGS[:500])
    monkeypatch.setattr(growth, "MOST_NUMBERS", 500)
    model.update(READINGS[:900])
    assert model.pipeline.store.history.feed is None and "grows no more" in caplog.text


def test_readings_that_nothing_forecast_are_a_problem():
    model = Forecaster("load", 24, members=1).fit(READINGS[:500], weather=TRUTH[["temperature"]][:500])
    for start in range(500, 572, 24):
        assert model.status["healthy"]
        model.update(READINGS[start : start + 24], weather=TRUTH[["temperature"]][start : start + 24])
    assert list(model.status["problems"]) == ["unscored"]


def test_a_vendor_that_does_much_better_is_a_problem(caplog):
    errors = np.random.default_rng(0).normal(size=len(TRUTH)) * np.where(np.arange(len(TRUTH)) < 860, 30, 0.01)
    frame = READINGS.assign(vendor=READINGS["load"] + errors)
    with caplog.at_level(logging.ERROR):
        model = Forecaster("load", 4, known_ahead=["vendor"], features="lags").fit(frame[:860])
        model.update(frame)
    assert "the column 'vendor'" in model.status["problems"]["losing"]
