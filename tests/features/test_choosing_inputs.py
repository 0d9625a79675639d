"""Cao's method and the day x hour template, on series whose answers are known."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint
from scipy.signal import lfilter

import gridnn
from gridnn.features.embedding import cao
from gridnn.features.image import correlation_template, fold


def orbit(step, start, length=10_000):
    points = [start]
    for _ in range(length + 500):
        points.append(step(*points[-1]))
    return np.array(points)[501:, 0]


def ikeda(x, y):
    angle = 0.4 - 6 / (1 + x * x + y * y)
    return 1 + 0.9 * (x * np.cos(angle) - y * np.sin(angle)), 0.9 * (x * np.sin(angle) + y * np.cos(angle))


def lorenz():
    def flow(s, _):
        return 10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]

    return odeint(flow, [1, 1, 20], np.arange(11_000) * 0.01)[1000:, 0]


@pytest.mark.parametrize(
    ("series", "delay", "dimension"),
    [
        (lambda: orbit(lambda x, y: (1 - 1.4 * x * x + y, 0.3 * x), (0.1, 0.1)), 1, 2),
        (lorenz, 15, 3),
        (lambda: orbit(ikeda, (0.1, 0.1)), 1, 4),
    ],
    ids=["Henon", "Lorenz", "Ikeda"],
)
def test_cao_finds_known_dimensions(series, delay, dimension):
    assert cao(series(), delay=delay).dimension == dimension


def test_cao_flags_white_noise():
    noise = np.random.default_rng(0).normal(size=4000)
    embedding = cao(noise, 8)
    assert embedding.dimension is None
    assert "noise" in embedding.verdict
    with pytest.raises(gridnn.InputError, match="noise"):
        gridnn.Forecaster(features="cao", features_options={"dimensions": 6}).fit(
            pd.Series(noise, pd.date_range("2020", periods=4000, freq="h"))
        )


def test_cao_survives_solar_nights():
    embedding = cao(gridnn.load_dataset("solar_power")["power"].to_numpy())
    assert np.isfinite([embedding.e1, embedding.e2]).all()
    assert "noise" not in embedding.verdict
    assert embedding.dimension > 1


def hourly(values):
    return pd.Series(values, pd.date_range("2020-01-01", periods=len(values), freq="h"))


def fitted_filter(series, features, options, **optimizer):
    forecaster = gridnn.Forecaster(
        model="fir", optimizer="least_squares", optimizer_options=optimizer, features=features,
        features_options=options | {"scaling": "none"}, validation=0, bounds=None,
    ).fit(hourly(series))  # fmt: skip
    return forecaster.pipeline.candidates.model.features, forecaster.pipeline.candidates.networks[0].weights


def test_the_template_picks_the_pixels_of_a_known_image_process():
    denominator = np.convolve([1, -0.5], [1, *[0] * 23, -0.6])
    series = lfilter([1], denominator, np.random.default_rng(0).normal(size=20_000))
    layout, weights = fitted_filter(series, "template", {"taps": 4})
    assert layout._taps(1) == [0, 23, 24, 47]
    np.testing.assert_allclose(weights, [0.5, 0.6, -0.3, 0], atol=0.03)
    np.testing.assert_allclose(
        correlation_template(series, 24), np.outer(0.6 ** np.arange(4), 0.5 ** np.arange(4)), atol=0.04
    )
    with pytest.raises(gridnn.InputError, match="consecutive lags"):
        fitted_filter(series, "template", {"taps": 4}, method="levinson")


def test_the_image_has_a_day_to_a_row():
    np.testing.assert_array_equal(fold(np.arange(4.0), 3, first_slot=1), [[np.nan, 0, 1], [2, 3, np.nan]])
