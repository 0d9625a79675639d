"""Models that earlier releases stored, with what those releases forecast from them. They are never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from gridnn import Forecaster, read_weather
from gridnn.optim.flat import flatten

RELEASED = Path(__file__).parents[1] / "released"
WITH_A_LOG = ["format3/plain", "format3/weather", "format4/plain", "format4/weather"]
FORMAT_2 = ["weather", "recursive", "recurrent", "register", "autograd"]


def readings_in(folder):
    return pd.read_csv(folder / "readings.csv", index_col="time", parse_dates=True)


def test_the_model_of_format_1_still_forecasts_and_learns_the_same():
    model = Forecaster.load(RELEASED / "format1")
    readings = pd.read_csv(RELEASED / "format1" / "readings.csv", index_col="time", parse_dates=True)
    before = model.predict()
    model.update(readings)
    expected = pd.read_csv(RELEASED / "format1" / "expected.csv", parse_dates=["origin", "time"])
    assert_frame_equal(before, expected[: len(before)], rtol=1e-6)
    later = expected[len(before) :]
    np.testing.assert_allclose(model.predict()["predicted"], later["predicted"], rtol=1e-9)
    widths = [(table["upper"] - table["lower"]).to_numpy() for table in (model.predict(), later)]
    np.testing.assert_allclose(*widths, rtol=0.3)


def test_a_model_of_format_1_is_saved_in_the_present_format_and_goes_on_alike(tmp_path):
    folder = shutil.copytree(RELEASED / "format1", tmp_path / "model")
    old, readings = Forecaster.load(folder), pd.read_csv(folder / "readings.csv", index_col="time", parse_dates=True)
    old.save(folder)
    assert json.loads((folder / "model.json").read_text())["format_version"] == 5
    assert_frame_equal(Forecaster.load(folder).update(readings), old.update(readings), check_exact=True)


@pytest.mark.parametrize("name", FORMAT_2)
def test_a_model_of_format_2_still_forecasts_and_learns_the_same(name):
    folder = RELEASED / "format2" / name
    model, expected = Forecaster.load(folder), pd.read_csv(folder / "expected.csv")
    before = model.predict()
    model.update(readings_in(folder))
    found = pd.concat([before, model.predict()], ignore_index=True)
    assert_frame_equal(found[expected.columns], expected, rtol=1e-7)


@pytest.mark.parametrize("name", FORMAT_2)
def test_a_model_of_format_2_hands_back_its_networks(name):
    model = Forecaster.load(RELEASED / "format2" / name)
    for module, network in zip(model.networks().values(), model.pipeline.candidates.networks, strict=True):
        assert flatten(module.parameters()).tolist() == network.weights.tolist()


@pytest.mark.parametrize("name", WITH_A_LOG)
def test_a_model_of_format_3_or_4_still_forecasts_scores_and_learns_the_same(name):
    folder = RELEASED / name
    model = Forecaster.load(folder)
    weather = read_weather(folder / "runs.csv") if name.endswith("weather") else None
    before = model.predict()
    scored = model.update(readings_in(folder), weather=weather)

    expected = pd.read_csv(folder / "expected.csv")
    found = pd.concat([before, model.predict()], ignore_index=True)
    assert_frame_equal(found[expected.columns], expected, rtol=1e-7)
    pending = scored[scored["origin"] <= before["origin"][0]].reset_index(drop=True)
    assert_frame_equal(pending[expected.columns], pd.read_csv(folder / "pending.csv"), rtol=1e-7)


def test_a_register_of_format_1_is_fitted_again_and_forecasts_its_rises():
    folder = RELEASED / "format1_register"
    forecast = Forecaster.load(folder).predict()
    np.testing.assert_allclose(forecast["predicted"], readings_in(folder)["meter"][:3], atol=0.6)  # a step is 5


def test_a_fleet_of_format_4_keeps_its_record_and_serves_its_total(in_process, tmp_path):
    folder = RELEASED / "format4"
    shutil.copytree(folder / "fleet", tmp_path / "fleet")
    in_process("score", "run=fleet", "by=series", "output=scores.csv")
    in_process("update", "run=fleet", f"dataset.path='{folder / 'fleet_readings.csv'}'", "forecast_output=next.csv")

    scores, expected = (pd.read_csv(path, index_col="series") for path in ("scores.csv", folder / "fleet_scores.csv"))
    np.testing.assert_allclose(scores["rmse"][expected.index], expected["rmse"], rtol=1e-9)
    found, expected = (
        pd.read_csv(path, index_col=["series", "time"]) for path in ("next.csv", folder / "fleet_expected.csv")
    )
    np.testing.assert_allclose(found["predicted"][expected.index], expected["predicted"], rtol=1e-6)
