"""Tables of sites, as people save them."""

import pandas as pd
import pytest

from gridnn import InputError
from gridnn.data.sites import read_sites


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize("heading", ["factors", "Faktor", "sign", "scaling factor", "totl", "longtitude"])
def test_a_heading_that_nearly_names_a_column_is_refused(heading, saved):
    with pytest.raises(InputError, match=heading):
        read_sites(saved(f"series,total,{heading}\na,town,-1"))


def test_the_users_own_columns_and_short_headings(saved):
    sites = read_sites(saved("Series;Lat;Lon (°);county;Country;notes;capacity\na;53,551;9,993;Kent;GB;new;5"))
    assert sites == {"a": {"latitude": 53.551, "longitude": 9.993, "country": "GB"}}


def test_a_factor_that_may_be_thousands_is_refused_unless_it_is_a_number_already(saved):
    with pytest.raises(InputError, match="'1,234' in column 'factor', line 2"):
        read_sites(saved('series,total,factor\na,town,"1,234"'))
    frame = pd.DataFrame({"series": ["a", "b"], "total": 9, "factor": [1.408, 626]})
    assert read_sites(frame) == {"a": {"total": "9", "factor": 1.408}, "b": {"total": "9", "factor": 626}}


@pytest.mark.parametrize("cell", ["inf", "#N/A", "about 1"])
def test_a_factor_that_is_no_number_is_refused(cell, saved):
    with pytest.raises(InputError, match=f"Line 2 gives the factor '{cell}'"):
        read_sites(saved(f"series,total,factor\na,town,{cell}"))


def test_a_note_may_hold_a_line_break_or_a_quote(saved):
    path = saved('series,note,total\na,"new\nmeter",town\nb,5" pipe,lane\nc,7" pipe,lane')
    assert read_sites(path) == {"a": {"total": "town"}, "b": {"total": "lane"}, "c": {"total": "lane"}}
