"""The one contract of all candidates, and the proof that a new one needs no change to the engine."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pytest
from conftest import SMALL, make_load
from pandas.testing import assert_frame_equal

from gridnn import Forecaster, backtest
from gridnn.engine.candidates import kinds
from gridnn.engine.candidates.base import Candidate, Fitted, Forecast
from gridnn.engine.forecasts import GRID
from gridnn.engine.timeline import Timeline
from gridnn.forecast.frames import later_feed
from gridnn.training.session import Session

WEATHER = {"known_ahead": ["temperature"]}
OPTIONS = {"recursive": {"strategy": "recursive"}, "two_stage": WEATHER, "recent_regression": WEATHER}


@pytest.mark.parametrize("kind", [each.kind for each in kinds.KINDS])
def test_a_candidate_forecasts_from_the_past_alone_and_survives_storing(kind):
    load = make_load(400 if kind == "earlier_years" else 40, "3h")
    fitted = len(load) - 110
    pipeline = Forecaster("load", 3, quantiles=[0.5], **SMALL | OPTIONS.get(kind, {})).fit(load[:fitted]).pipeline

    def forecasts(candidate, frame):
        series = pipeline.receive(later_feed(pipeline.source, fitted - 1, frame[fitted:], None, True)[1]).series()
        start = fitted - series.history.first
        candidate.learn(series, range(start, start + 100), Session())
        inputs = series.at(np.arange(start, start + 100), np.full(100, 2))
        medians = [each[:, len(GRID) // 2] for each in candidate.quantiles(inputs).values()]
        return np.array([*(forecast.mean for forecast in candidate.predict(inputs).values()), *medians])

    candidate, rewritten = pipeline.candidates[kind], load.copy()
    rewritten.iloc[fitted + 50 :, 0] += 5
    plain, altered = forecasts(deepcopy(candidate), load), forecasts(deepcopy(candidate), rewritten)
    assert np.abs(plain - load["load"].to_numpy()[fitted + 2 :][:100]).mean() < 1.3 * load["load"].std()
    np.testing.assert_array_equal(plain[:, :50], altered[:, :50])
    assert (plain[:, 50:] != altered[:, 50:]).any() == (kind != "earlier_years")
    np.testing.assert_array_equal(forecasts(kinds.candidate_from_state(deepcopy(candidate.state_dict())), load), plain)


@dataclass
class Sine(Candidate):
    """It knows the daily cycle of `make_load`, and counts the rows that it has learnt."""

    kind = "sine"
    counts: Timeline

    @classmethod
    def fit(cls, training):
        return Fitted(*(cls(Timeline.starting(np.zeros(1), 0, 1)) for _ in range(3)))

    def predict(self, inputs):
        return {"sine": Forecast(100 + 20 * np.sin(inputs.window.calendar("hour") * np.pi / 12))}

    def learn(self, series, rows, session):
        self.counts.record(
            series.history.first + rows.start, self.counts.states[-1] + 1 + np.arange(len(rows))[:, None]
        )

    @property
    def timelines(self):
        return [self.counts]

    def state_dict(self):
        return {"kind": self.kind, "counts": self.counts.state_dict()}

    @classmethod
    def from_state(cls, state):
        return cls(Timeline.from_state(state["counts"]))


def test_a_candidate_from_outside_is_fitted_combined_stored_and_updated(load, tmp_path):
    kinds.KINDS.append(Sine)
    try:
        result = backtest(Forecaster("load", leads=[24], members=2), load[:1300])
        result.forecaster.save(tmp_path)
        opened = Forecaster.load(tmp_path)
    finally:
        kinds.KINDS.remove(Sine)
    assert result.weights["sine"].mean() > 0.5
    learnt = len(load[opened.last_learnt :]) - 1
    assert_frame_equal(opened.update(load), result.forecaster.update(load), check_exact=True)
    assert opened.pipeline.candidates["sine"].counts.states[-1] == learnt
