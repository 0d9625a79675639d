"""The scale of the target: which series get one, and that forecasts come back from it right."""

import numpy as np
import pandas as pd
import pytest
from conftest import make_load
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal, stats

from gridnn import Forecaster
from gridnn.engine.combining.buckets import Combination
from gridnn.engine.combining.finishing import unscaled
from gridnn.engine.fitting import scaling
from gridnn.engine.store.quality.control import QualityControl
from gridnn.engine.target_scale import TargetScale

SCALE = TargetScale(centre=40.0, width=10.0, reach=500.0)
TRAINED = 5000


@given(st.lists(st.floats(-1e5, 1e5), min_size=2, max_size=10))
def test_the_scale_keeps_the_order_and_has_an_inverse(values):
    values = np.sort(values)
    assert (np.diff(SCALE.forward(values)) >= -1e-9).all()
    np.testing.assert_allclose(SCALE.inverse(SCALE.forward(values)), values, atol=1e-8)


def test_the_mean_comes_back_as_that_of_johnsons_distribution():
    """A normal variable on this scale is one of Johnson's SU family on the readings'."""

    def normal(levels):
        return Combination(np.array([55.0]), stats.norm(55, 6).ppf([levels]), {})

    law = stats.johnsonsu(-15 / 6, 10 / 6, loc=40, scale=10)
    found = unscaled(normal, [0.25, 0.9], QualityControl(scale=SCALE))
    np.testing.assert_allclose(found.quantiles[0], law.ppf([0.25, 0.9]))
    assert found.predicted.item() == pytest.approx(law.mean(), rel=0.005)
    assert law.mean() > 1.06 * law.median()


@pytest.fixture(scope="module")
def price():
    """It spikes both ways. The vendor knows what drives it, apart from some noise."""
    random = np.random.default_rng(0)
    driver = signal.lfilter([0.45], [1, -0.95], random.normal(size=TRAINED + 300))
    times = pd.date_range("2024", periods=len(driver), freq="h")
    noise = 0.5 * random.normal(size=len(driver))
    return pd.DataFrame({"price": 20 + 8 * np.sinh(driver + noise), "vendor": 20 + 8 * np.sinh(driver)}, times)


def test_a_price_with_spikes_and_negative_hours_gets_a_scale_that_is_stored(price, tmp_path):
    model = Forecaster("price", 1, members=2, quantiles=[0.5], bounds=[-50, None]).fit(price[["price"]][:TRAINED])
    assert not model.pipeline.store.observations.quality.scale.is_linear
    model.save(tmp_path / "model")
    rows = Forecaster.load(tmp_path / "model").update(price[["price"]][TRAINED:])
    assert rows["actual"].tolist() == price["price"][TRAINED:].tolist()
    assert rows["actual"].between(rows["lower"], rows["upper"]).mean() == pytest.approx(0.9, abs=0.05)
    assert -50 <= rows["lower"].min() < 0
    high = rows[rows["q0.5"] > 35]
    assert (high["predicted"] > high["q0.5"]).mean() > 0.9


def test_a_vendors_forecast_is_put_on_the_same_scale(price, monkeypatch):
    monkeypatch.setattr(scaling, "LEAST_GAIN", -np.inf)  # so good a forecast is linear on any scale
    model = Forecaster("price", leads=[6], known_ahead=["vendor"], members=2).fit(price[TRAINED - 1000 : TRAINED])
    assert model.pipeline.store.observations.quality.scale.forecasts == ["vendor"]
    rows = model.update(price[TRAINED:]).set_index("time")
    errors = (rows["predicted"] - rows["actual"]).abs().mean()
    assert errors < 1.15 * (price["vendor"] - rows["actual"]).abs().mean()


def test_a_load_stays_on_its_own_scale():
    model = Forecaster("load", leads=[24], members=2).fit(make_load(40))
    assert model.pipeline.store.observations.quality.scale.is_linear
