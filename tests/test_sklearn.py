"""The scikit-learn adaptor."""

import numpy as np
import pytest
from sklearn.datasets import make_friedman1
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from gridnn.sklearn import NetworkRegressor


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_it_keeps_scikit_learns_contract():
    results = check_estimator(NetworkRegressor(optimizer_options={"epochs": 2}))
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize("optimizer", ["ekf", "lm"])
def test_it_learns_friedmans_function_in_any_units(optimizer):
    x, y = make_friedman1(3000, noise=1.0, random_state=1)
    x, y = x * np.logspace(-3, 6, 10) + 50, 1e6 * y
    regressor = NetworkRegressor(optimizer=optimizer, random_state=0).fit(x[:2000], y[:2000])
    assert regressor.score(x[2000:], y[2000:]) > 0.93


def test_partial_fit_of_a_linear_model_equals_ridge_regression_on_all_the_rows():
    x, y = make_friedman1(300, random_state=0)
    regressor = NetworkRegressor("fir", optimizer_options={"epochs": 1, "r": 2.0, "blocks": False})
    for rows in np.split(np.arange(300), 3):
        regressor.partial_fit(x[rows], y[rows])
    scaled, centre = StandardScaler().fit(x[:100]).transform(x), y[:100].mean()
    expected = Ridge(2.0, fit_intercept=False).fit(scaled, y - centre).predict(scaled) + centre
    np.testing.assert_allclose(regressor.predict(x), expected, rtol=1e-3)


def test_it_fits_several_targets_and_goes_on_learning_them():
    x = np.random.default_rng(0).normal(size=(200, 2))
    y = x @ [[1.0, 50.0], [2.0, -70.0]] + [0, 1000]
    regressor = NetworkRegressor("fir", "lm", model_options={"output_bias": True}).fit(x[:150], y[:150])
    np.testing.assert_allclose(regressor.partial_fit(x[150:], y[150:]).predict(x), y, atol=1e-3)
