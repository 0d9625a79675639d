"""What a query may hold, and what it may not do."""

import sqlite3
from contextlib import closing
from datetime import datetime

import pytest

from gridnn import InputError, Query, read_series
from gridnn.data.formats.database import connected


@pytest.fixture
def address(tmp_path):
    with closing(sqlite3.connect(tmp_path / "meters.db")) as connection, connection:
        connection.execute("CREATE TABLE readings (hour TEXT, kw REAL)")
        connection.executemany("INSERT INTO readings VALUES (?, ?)", [(f"{hour:02}", hour) for hour in range(6)])
    return f"sqlite:///{tmp_path}/meters.db"


def test_only_since_outside_strings_and_comments_is_a_parameter(address):
    sql = "SELECT '2024-01-01 ' || hour || ':00' AS time, kw AS \"a :since\" /* it's :so */ "
    sql += "FROM readings WHERE time > :since"
    assert read_series(Query(address, sql, datetime(2024, 1, 1, 3, 30)))["a :since"].tolist() == [4, 5]


def test_a_query_ends_at_its_limit_in_time(address, monkeypatch):
    monkeypatch.setattr("gridnn.data.formats.database.QUERY_SECONDS", 0)
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"
    with pytest.raises(InputError, match="limit of 0 s"):
        read_series(Query(address, endless))


def test_only_a_connection_for_writing_writes_and_only_if_it_ends_well(address):
    for writing, last in ((False, "SELECT 1"), (True, "SELECT nothing")):
        with pytest.raises(InputError), connected(f"{address}?autocommit=true", writing) as connection:
            connection.exec_driver_sql("DELETE FROM readings")
            connection.exec_driver_sql(last)
    with connected(address, writing=True) as connection:
        connection.exec_driver_sql("DELETE FROM readings WHERE kw > 3")
    with connected(address) as connection:
        assert connection.exec_driver_sql("SELECT count(*) FROM readings").scalar() == 4
