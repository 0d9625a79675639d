"""The totals of a table of sites, and what a later table changes."""

import pandas as pd
import pytest

from gridnn import InputError
from gridnn.data.sites import read_sites
from gridnn.forecast.fleet.hierarchy import merged, totals_in


def sites(**columns):
    return read_sites(pd.DataFrame({name: list(cells) for name, cells in columns.items()}))


def members(table):
    return {name: "".join(terms) for name, terms in totals_in(table).items()}


def test_levels_that_are_numbered_apart_are_named_by_their_columns():
    table = sites(series="abcd", total_feeder=[1, 2, 3, 3], total_station=[1, 1, 2, 2])
    assert members(table) == {"feeder 1": "a", "feeder 2": "b", "feeder 3": "cd", "station 1": "ab", "station 2": "cd"}


def test_a_site_may_belong_directly_to_a_higher_level():
    table = sites(series="abc", total=["street", "street", "town"], total_town=["town", "town", None])
    assert members(table) == {"street": "ab", "town": "abc"}


def test_a_total_under_a_total_brings_its_series_times_its_factor_and_none_twice():
    nested = sites(series=["a", "b", "street", "c"], total=["street", "street", "town", "town"], factor=[1, -1, 2, 1])
    assert totals_in(nested)["town"] == {"a": 2, "b": -2, "c": 1}
    twice = sites(series=["a", "street"], total=["street", "town"], total_town=["town", None])
    assert totals_in(twice)["town"] == {"a": 1}


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"series": "xy", "total": "yx"}, "within it"),
        ({"series": "ab", "total": ["street", "Street"]}, "spell them alike"),
        ({"series": "a", "total": "b"}, "name of a series"),
    ],
)
def test_a_table_that_would_give_a_wrong_total_is_refused(columns, cause):
    with pytest.raises(InputError, match=cause):
        merged({}, sites(**columns), known="ab")


def test_a_later_table_changes_only_its_own_series_and_columns():
    old = sites(series="ab", total="tt")
    assert members(merged(old, sites(series="c", total="t"), "abc")) == {"t": "abc"}
    assert members(merged(old, sites(series="ab", country=["DE", "FR"]), "ab")) == {"t": "ab"}
    assert members(merged(old, sites(series="ab", total=["t", None]), "ab")) == {"t": "a"}


def test_a_misspelt_series_stays_until_a_whole_table_puts_it_right():
    old = sites(series=["a", "b", "cc"], total="ttt")
    assert "cc" in merged(old, sites(series="d", total="t"), "abcd")
    assert members(merged(old, sites(series="abc", total="ttt"), "abc")) == {"t": "abc"}
