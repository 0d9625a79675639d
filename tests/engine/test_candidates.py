"""The one contract of all candidates, and the proof that a new one needs no change to the engine."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pytest
from conftest import SMALL, make_load
from pandas.testing import assert_frame_equal

from gridnn import Forecaster, backtest
from gridnn.engine.candidates import base
from gridnn.engine.candidates.base import Candidate, Prediction, untrained
from gridnn.engine.candidates.earlier_days import RecentDays, RecentWeeks
from gridnn.engine.fitting import fit
from gridnn.engine.forecasts import GRID
from gridnn.engine.state import stored
from gridnn.engine.timeline import Timeline
from gridnn.forecast.frames import later_feed
from gridnn.storage.tree import packed
from gridnn.training.session import Session

WEATHER = {"known_ahead": ["temperature"]}
OPTIONS = {"recursive": {"strategy": "recursive"}, "two_stage": WEATHER, "recent_regression": WEATHER}
OPTIONS["earlier_years"] = {"leads": [1, 57]}  # which is over a week
KINDS = [kind for kind, cls in base._KINDS.items() if cls.__module__.startswith("gridnn.")]


def stored_bytes(component):
    tensors = {}
    return packed(component.state_dict(), tensors), [array.tobytes() for array in tensors.values()]


@pytest.mark.parametrize("kind", KINDS)
def test_a_candidate_beats_a_constant_from_the_past_alone_and_survives_storing(kind):
    load = make_load(400 if kind == "earlier_years" else 40, "3h")
    fitted = len(load) - 110
    options = {"leads": [1, 2, 3], "quantiles": [0.5]} | SMALL | OPTIONS.get(kind, {})
    pipeline = Forecaster("load", **options).fit(load[:fitted]).pipeline

    def forecasts(candidate, frame):
        _, feed = later_feed(pipeline.source, fitted - 1, frame[fitted:], None, True)
        series = pipeline.store.receive(feed, 0).series(pipeline.spec.horizon)
        start = fitted - series.history.first
        candidate.learn(series, range(start, start + 100), Session())
        learnt = stored_bytes(candidate)
        predictions = candidate.predict(series.at(np.arange(start, start + 100), np.full(100, 1))).values()
        assert stored_bytes(candidate) == learnt
        means = [prediction.mean for prediction in predictions if prediction.mean is not None]
        quantiles = [prediction.quantiles for prediction in predictions if prediction.quantiles is not None]
        return np.array([*means, *(table[:, len(GRID) // 2] for table in quantiles)])

    candidates = *pipeline.candidates, RecentDays(), RecentWeeks()
    candidate = next(candidate for candidate in candidates if candidate.kind == kind)
    before = stored_bytes(candidate)
    plain = forecasts(candidate.copy(), load)
    assert stored_bytes(candidate) == before

    actual = load["load"].to_numpy()[fitted + 1 :][:100]
    best_constant = np.abs(actual - np.median(actual)).mean()
    assert np.abs(plain - actual).mean(axis=1).max() < 0.85 * best_constant

    rewritten = load.copy()
    rewritten.iloc[fitted + 50 :, 0] += 5
    altered = forecasts(candidate.copy(), rewritten)
    np.testing.assert_array_equal(plain[:, :50], altered[:, :50])
    assert (plain[:, 50:] != altered[:, 50:]).any() == (kind != "earlier_years")
    np.testing.assert_array_equal(forecasts(Candidate.from_state(deepcopy(candidate.state_dict())), load), plain)


@dataclass
class Sine(Candidate):
    """It knows the daily cycle of `make_load`, and counts the rows that it has learnt."""

    kind = "sine"
    counts: Timeline = stored("counts")

    def predict(self, view):
        return {"sine": Prediction(100 + 20 * np.sin(view.window.calendar("hour") * np.pi / 12))}

    def learn(self, series, rows, session):
        counts = self.counts.states[-1] + 1 + np.arange(len(rows))[:, None]
        self.counts.record(series.history.first + rows.start, counts)


def test_a_new_candidate_is_fitted_combined_stored_and_updated(load, tmp_path, monkeypatch):
    usual = fit.choose_candidates
    sine = Sine(Timeline.starting(np.zeros(1), 0, 1))
    monkeypatch.setattr(fit, "choose_candidates", lambda training: [*usual(training), untrained(sine)])
    result = backtest(Forecaster("load", leads=[24], members=2), load[:1300])
    result.forecaster.save(tmp_path)
    opened = Forecaster.load(tmp_path)
    assert result.weights.mean().idxmax() == "sine"
    learnt = len(load[opened.last_learnt :]) - 1
    assert_frame_equal(opened.update(load), result.forecaster.update(load), check_exact=True)
    assert opened.pipeline.candidates.others[-1].counts.states[-1] == learnt
