"""Sums over windows, the site, and weather variables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridnn
from gridnn import InputError
from gridnn.angles import is_direction
from gridnn.features.history import Track
from gridnn.features.site import CLEAR_SKY, HOLIDAY, Site
from gridnn.features.variables import interpolated, variables_of


@given(values=st.lists(st.floats(-100, 100) | st.just(np.nan), min_size=1, max_size=40), length=st.integers(1, 70))
def test_window_sums_equal_rolling_sums(values, length):
    rolling, totals = pd.Series(values).rolling(length, min_periods=0), Track(np.array(values)).total
    np.testing.assert_allclose(totals(np.arange(len(values)), length), [rolling.sum(), rolling.count()], atol=1e-9)


def test_the_site_knows_its_sun_and_its_holidays():
    site, sun = Site(39.74, -105.18, "US"), gridnn.load_dataset("solar")["2021-06":"2021-11"]
    site.align(sun["irradiance"].tz_localize(None), pd.Timedelta("1h"))
    columns = pd.DataFrame(site.columns(times := pd.date_range("2021-07-03", periods=48, freq="h")), times)
    assert site.sun_offset / 3600 == pytest.approx(7.5, abs=0.6)  # UTC-7, and stamps that begin their hour
    assert columns[CLEAR_SKY].idxmax().hour in (11, 12)
    assert columns[HOLIDAY].tolist() == [0] * 24 + [1] * 24


@pytest.mark.parametrize(
    "pair",
    [
        ("u100", "v100"),
        ("10U", "10V"),
        ("wind_u_10m", "wind_v_10m"),
        ("UGRD", "VGRD"),
        ("eastward_wind", "northward_wind"),
    ],
)
def test_two_components_give_a_speed_and_an_angle(pair):
    columns = dict(zip(pair, np.array([[3.0], [4.0]]), strict=True))
    assert [variable.of(columns, 0)[0] for variable in variables_of(list(pair), [])] == [5, 0.6, 0.8]


def test_a_direction_is_known_by_its_name_and_its_range():
    degrees = np.array([10.0, 350])
    assert all(is_direction(name, degrees) for name in ("wind_direction_10m", "WindDir", "WD", "Windrichtung"))
    assert not any(is_direction(name, degrees) for name in ("direct_radiation", "Dir std", "power"))
    assert not is_direction("direction", degrees * 3)


def test_only_short_holes_are_interpolated():
    values = np.array([0, np.nan, 2, np.nan, np.nan, 5, np.nan])
    np.testing.assert_array_equal(interpolated(values, 1), [0, 1, 2, np.nan, np.nan, 5, np.nan])


def test_a_region_is_found_in_any_case_and_an_unknown_one_is_answered_with_the_known():
    year, peace_festival = pd.date_range("2024", periods=2), np.datetime64("2024-08-08")
    assert peace_festival in Site(country="de-augsburg").holidays(year)
    assert peace_festival not in Site(country="DE-by").holidays(year)
    with pytest.raises(InputError, match=r"regions of DE are: .*BY"):
        Site(country="DE-Gotham").holidays(year)
