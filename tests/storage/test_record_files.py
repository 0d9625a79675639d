"""The record's parts, without a model."""

import pandas as pd

from gridnn.storage.record import Record

TIMES = pd.date_range("2023-10-28", "2023-11-02", freq="h", tz="Europe/Berlin", unit="us")  # over a clock change


def forecast(first, value):
    times = TIMES[first + 1 : first + 40]
    issued = TIMES[[first] * len(times)]
    return {"issued": issued, "origin": issued, "time": times, "predicted": pd.Index([value] * len(times))}


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.parquet")}


def test_an_issued_forecast_is_never_changed_and_the_last_of_its_time_of_issue_counts(tmp_path):
    issued = Record(tmp_path).issued
    issued.append(forecast(10, 1.0))
    first = files(tmp_path)
    issued.append(forecast(10, 1.0))
    assert files(tmp_path) == first
    issued.append(forecast(10, 2.0))
    issued.append(forecast(12, 3.0))
    assert first.items() < files(tmp_path).items()
    assert issued.read()["predicted"].value_counts().to_dict() == {2.0: 39, 3.0: 39}


def test_verified_forecasts_fill_any_times_that_are_not_held_and_pandas_reads_only_them(tmp_path):
    record = Record(tmp_path)
    for first, value in ((60, 1.0), (0, 2.0), (30, 3.0)):
        record.verified.append(forecast(first, value))
    record.issued.append(forecast(0, 4.0))
    record.readings.add(pd.Series(1.0, TIMES), "2023-10")
    assert pd.read_parquet(tmp_path / "record")["predicted"].value_counts().to_dict() == {1.0: 39, 2.0: 39, 3.0: 21}


def test_readings_are_replaced_and_those_from_before_the_zone_are_local_times(tmp_path):
    readings = Record(tmp_path).readings
    readings.add(pd.Series(1.0, TIMES[:20].tz_localize(None)), "2023-10")
    readings.add(pd.Series(2.0, TIMES[10:]), "2023-10")
    readings.add(pd.Series(2.0, TIMES[-1:]), "2023-10", older=pd.Series(3.0, TIMES))
    found = readings.read(TIMES.tz, TIMES[0], TIMES[-1])
    assert found.index.equals(TIMES) and found.tolist() == [1.0] * 10 + [2.0] * (len(TIMES) - 10)


def test_old_files_are_dropped_but_not_the_readings_of_a_forecast_that_stays(tmp_path):
    record = Record(tmp_path)
    record.readings.add(pd.Series(1.0, TIMES), "2023-10")
    for first in (0, 70):
        record.issued.append(forecast(first, 1.0))
    record.drop_until(TIMES[100])
    assert len(record.issued.read()) == 39 and record.readings.months() == ["2023-10", "2023-11"]
    record.drop_until(TIMES[-1])
    assert record.issued.read().empty and record.readings.months() == ["2023-11"]
