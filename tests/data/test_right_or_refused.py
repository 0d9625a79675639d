"""Files that could be misread in silence. Each is read right, or refused with the option that settles it."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridnn import InputError, read_series, read_weather
from gridnn.data.parsing.numbers import parse
from gridnn.data.reading import found_in, read_each_column
from gridnn.units import converted, unit_in


def meter(days=2, step="1h", start="2024-04-01", name="power"):
    times = pd.date_range(start, periods=pd.Timedelta(days=days) // pd.Timedelta(step), freq=step, name="time")
    return pd.DataFrame({name: np.random.default_rng(0).integers(4000, 6000, len(times)) / 100}, times)


@pytest.fixture
def saved(tmp_path):
    def save(content, name="export.csv", **options):
        text = content if isinstance(content, str) else content.to_csv(**options)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


@given(st.integers(-(10**9), 10**9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_read_back_in_any_style(hundredths, marks):
    cell = f"{hundredths / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert parse([cell], marks[1])[0] == hundredths / 100


@pytest.mark.parametrize(
    ("heading", "wanted", "value"),
    [
        ("load_mw", "kW", 1000),
        ("Netzlast [MWh] Original", "kWh", 1000),
        ("flow (MWh/h)", "MW", 1),
        ("price_eur_mwh", "ct/kWh", 0.1),
        ("GHI (kW/m^2)", "W/m²", 1000),
        ("wind (kn)", "km/h", 1.852),
        ("air (K)", "°C", -272.15),
    ],
)
def test_one_of_a_headings_unit_in_another(heading, wanted, value):
    assert converted(1, unit_in(heading), wanted) == pytest.approx(value)


@pytest.mark.parametrize(
    ("cells", "delimiter"), [(["626", "1.408"], ";"), (["626", "1.408"], ","), (["2.950", "1.408"], ";")]
)
def test_points_that_may_group_thousands_need_the_option(cells, delimiter, saved):
    path = saved(meter().assign(power=cells * 24), sep=delimiter)
    with pytest.raises(InputError, match="decimal=comma"):
        read_series(path)
    assert read_series(path, decimal="comma")["power"].iloc[1] == 1408


def test_the_mark_that_training_saw_settles_a_short_file_and_gives_way_to_one_that_shows_its_own(saved):
    options = found_in(read_series(saved(meter(), sep=";")))
    for cells in (["2.950", "1.408"], ["0,950", "1,408"]):
        assert read_series(saved(meter().assign(power=cells * 24), sep=";"), **options)["power"].iloc[1] == 1.408


@pytest.mark.parametrize("mark", ["*", " kW", "E", " A", " (est.)", " kW*", " estimated"])
@pytest.mark.parametrize("first", [8, 32])
def test_a_flag_or_a_unit_after_some_numbers_loses_none(mark, first, saved):
    cells = meter().astype(str)
    cells.iloc[first:] += mark
    assert read_series(saved(cells))["power"].tolist() == meter()["power"].tolist()


@pytest.mark.parametrize(
    ("heading", "cell", "value", "unit"),
    [
        ("price per kWh", "27.1p", 27.1, "p/kWh"),
        ("price (EUR/kWh)", "27 ct", 0.27, "EUR/kWh"),
        ("x", "€0.3", 0.3, "EUR"),
    ],
)
def test_money_in_the_cells_of_a_price(heading, cell, value, unit, saved):
    frame = read_series(saved(meter(name=heading).assign(**{heading: cell})))
    assert (frame.iloc[0, 0], frame.attrs["units"]) == (pytest.approx(value), {heading: unit})


def test_many_damaged_numbers_are_refused_and_ids_are_no_numbers(saved):
    with pytest.raises(InputError, match=r"16 cells .* such as '1\.2k'"):
        read_series(saved(meter().assign(power=["850", "900", "1.2k"] * 16)))
    assert list(read_series(saved(meter().assign(flat=["12B", "13D"] * 24)))) == ["power"]


def test_files_in_different_units_are_joined_in_the_first(saved):
    right = meter(4)["power"].mask(lambda power: power.index == "2024-04-02 05:00")
    saved(right[:24].rename("power (kW)"), "0.csv")
    saved((right[24:48] * 1000).fillna(-9999).rename("power (W)"), "1.csv")
    saved((right[48:72] / 1000).to_csv().replace("power\n", "power (kW)\n,MW\n"), "2.csv")
    pattern = saved(right[72:].rename("Power [kW]"), "3.csv").with_name("*.csv")
    np.testing.assert_allclose(read_series(pattern)["power (kW)"], right)


def test_a_unit_that_changes_within_a_file_is_converted_or_refused(saved):
    first, second = meter(1), meter(1, start="2024-04-02")
    frame = read_series(saved(pd.concat([first.assign(unit="kW"), (second * 1000).assign(unit="W")])))
    np.testing.assert_allclose(converted(frame, frame.attrs["units"]["power"], "kW"), pd.concat([first, second]))
    with pytest.raises(InputError, match="not units of the same thing"):
        read_series(saved(first.to_csv(header=["P (kW)"]) + second.to_csv(header=["P (kWh)"])))


@pytest.mark.parametrize(
    ("heading", "way"),
    [("energy (kWh)", "sum"), ("import_wh", "sum"), ("Energie", "sum"), ("price (EUR/MWh)", "mean"), ("kW", "mean")],
)
def test_only_energies_are_summed(heading, way, saved):
    quarters = meter(step="15min", name=heading)
    np.testing.assert_allclose(read_series(saved(quarters), resample="1h"), quarters.resample("1h").agg(way))


def test_a_register_is_not_summed_even_in_a_later_file_where_it_stands_still(saved):
    register = meter(step="15min", name="kWh").cumsum()
    frame = read_series(saved(register), resample="1h")
    np.testing.assert_allclose(frame, register.resample("1h").mean())
    assert read_series(saved(register[:8] * 0 + 9), resample="1h", **found_in(frame))["kWh"].tolist() == [9, 9]
    with pytest.raises(InputError, match="counters"):
        read_series(saved(register[:8]), resample="1h")


@pytest.mark.parametrize("heading", ["use (kWh)", "value"])
@pytest.mark.parametrize("resample", [None, "15min"])
def test_energies_whose_step_changes_are_refused_with_advice_that_works(heading, resample, saved):
    path = saved(pd.concat([meter(name=heading) * 0 + 4, meter(2, "15min", "2024-04-03", heading) * 0 + 1]))
    with pytest.raises(InputError, match="resample=1h"):
        read_series(path, resample=resample)
    assert (
        read_series(path, resample="1h", aggregate="sum" if heading == "value" else None)[heading].tolist() == [4] * 96
    )


def test_a_meter_whose_step_changes_does_not_stop_the_rest_of_a_fleet(saved):
    table = meter(4, "15min", name="a (kWh)")
    table["b (kWh)"] = table["a (kWh)"].where((table.index.minute == 0) | (table.index.day > 2))
    readers = read_each_column(saved(table), [])
    assert readers["a (kWh)"]().count().item() == 384
    with pytest.raises(InputError, match="step changes from 1h to 15min"):
        readers["b (kWh)"]()


def test_states_that_are_logged_on_a_change_count_for_as_long_as_they_stand(saved):
    seconds = np.add.outer(3600 * np.arange(6), [*range(0, 360, 10), 360]).ravel()
    states = pd.Series(np.where(seconds % 3600 < 360, 2000, 200), pd.to_datetime(1.7172e9 + seconds, unit="s"))
    assert read_series(saved(states.rename("W").rename_axis("time")), resample="1h")["W"].tolist() == [380] * 5


def test_pulses_are_counted_though_their_rate_changes(saved):
    minutes = np.arange(12 * 60 + 1)
    energy = np.cumsum(np.where(minutes % 50 < 20, 3.1, 0.9))
    times = pd.to_datetime(1.7172e9 + 60 * np.interp(np.arange(4, energy[-1]), energy, minutes), unit="s").round("ms")
    pulses = pd.Series(1, times.rename("time"), name="value")
    counted = read_series(saved(pulses), resample="1h", aggregate="sum")["value"]
    assert len(counted) > 9 and counted.tolist() == pulses.resample("1h").sum()[counted.index].tolist()


@pytest.mark.parametrize("order", [1, -1])
def test_a_correction_that_is_sent_later_counts(order, saved):
    right = meter(30)
    sent = pd.concat([right.mask(right.index.to_frame().isin(right.index[-5:-3]).to_numpy(), 0), right[-5:-3]])
    np.testing.assert_array_equal(read_series(saved(sent[::order])), right)


def test_the_last_rows_are_not_dropped_for_another_form_of_their_times(saved):
    with pytest.raises(InputError, match="no readable time"):
        read_series(
            saved(meter(30).to_csv() + meter(1, start="2024-05-01")[:4].to_csv(header=False, date_format="%Y|%j|%H%M"))
        )


@pytest.mark.parametrize(
    ("label", "zone", "hour"),
    [("CST", "Asia/Shanghai", 16), ("CST", "-06:00", 6), ("KST", "Asia/Seoul", 15), ("CET", "UTC", 23)],
)
def test_an_abbreviation_means_what_it_does_in_the_given_zone(label, zone, hour, saved):
    path = saved(meter(), date_format=f"%Y-%m-%d %H:%M {label}")
    assert read_series(path, timezone=zone).index[0].tz_convert("UTC").hour == hour


def test_cst_alone_needs_a_zone_and_a_heading_may_name_one(saved):
    with pytest.raises(InputError, match="several meanings"):
        read_series(saved(meter(), date_format="%Y-%m-%d %H:%M CST"))
    assert read_series(saved(meter().rename_axis("MTU (CET/CEST)")), timezone="UTC").index[0].hour == 22


@pytest.mark.parametrize("heading", ["forecast_date", "when"])
@pytest.mark.parametrize("as_seconds", [False, True])
def test_a_second_column_of_times_in_the_weather_must_be_explained(heading, as_seconds, saved):
    issued = meter().index.floor("12h") - pd.Timedelta("6h")
    path = saved(meter().tz_localize("UTC").assign(**{heading: issued.as_unit("s").asi8 if as_seconds else issued}))
    with pytest.raises(InputError, match=f"issued={heading}"):
        read_weather(path)
    assert read_weather(path, issued=heading)["issued"].tolist() == issued.tz_localize("UTC").tolist()
    assert list(read_weather(path, issued=False)) == ["power"]


def test_times_that_only_repeat_the_rows_own_are_no_runs(saved):
    times = meter().index
    table = meter().assign(
        until=times + pd.Timedelta("1h"), day=times.date, sunrise=times.normalize() + pd.Timedelta("6h")
    )
    assert list(read_weather(saved(table))) == ["power"]


def workbook(path, **sheets):
    with pd.ExcelWriter(path / "book.xlsx") as book:
        for name, table in sheets.items():
            table.to_excel(book, sheet_name=name)
    return path / "book.xlsx"


def test_readings_go_on_in_other_sheets_and_tables_but_not_in_summaries(tmp_path, saved):
    right = meter(6)
    notes = pd.DataFrame({"what": ["exported"], "on": [pd.Timestamp("2024-05-01")]})
    path = workbook(tmp_path, notes=notes, a=right[:120], days=right.resample("D").mean(), b=right[120:])
    np.testing.assert_array_equal(read_series(path), right)
    text = f"Old meter\n{right[:120].to_csv()}\nNew meter\n{right[120:].assign(volts=230).to_csv()}"
    np.testing.assert_array_equal(read_series(saved(text))[["power"]], right)


def test_later_readings_under_another_heading_are_refused(tmp_path):
    path = workbook(tmp_path, a=meter(5), b=meter(1, start="2024-04-06", name="P"))
    with pytest.raises(InputError, match="'a' go on in 'b'"):
        read_series(path)
    assert len(read_series(path, sheet="a")) == 120


@pytest.mark.parametrize("cell", ["XFD1048576", "CA1000000"])
def test_a_far_cell_is_refused_before_the_sheet_is_built(cell, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[cell] = "x"
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="limit of 30,000,000 cells"):
        read_series(tmp_path / "book.xlsx")


@pytest.mark.parametrize("options", [{}, {"step": "1min"}, {"resample": "1min", "aggregate": "hold"}])
def test_no_option_fills_the_minutes_since_1970(options, saved):
    with pytest.raises(InputError, match="start or end; the limit"):
        read_series(saved(pd.concat([meter(1, start="1970-01-01")[:1], meter(0.1, "1min")])), **options)
