"""Readings from a database: SQLite always, and a real PostgreSQL with `make test-postgres`."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy
from conftest import make_load

from gridnn import Fleet, Forecaster, InputError
from gridnn.reports.database import DatabaseTable

PASSWORD = "s3cret-w0rd"
QUICK = "forecast.members=1", "forecast.horizon=3", "split.test=0", "report=false", "dataset=file"
LATEST = "dataset.query=SELECT time, load FROM readings WHERE time > :since"


@pytest.fixture(scope="module")
def postgres():
    """The server listens only on a socket in its own folder. It refuses to run as root."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    programs = Path(found).parent
    user = "postgres" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            subprocess.run([programs / program, "-D", "data", *arguments], cwd=folder, user=user, check=True)

        run("initdb", "-U", "meters", "--pwfile=password", "--auth=scram-sha-256", "--no-sync")
        run("pg_ctl", "-w", "-l", "log", "-o", f"-k {folder} -c listen_addresses=", "start")
        try:
            yield f"postgresql+psycopg://meters:{PASSWORD}@/postgres?host={folder}"
        finally:
            run("pg_ctl", "-w", "-m", "immediate", "stop")


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.postgres)])
def address(request, tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDNN_DATABASE", "")  # so that what a command puts there is taken out again
    return f"sqlite:///{tmp_path}/{PASSWORD}.db" if request.param == "sqlite" else request.getfixturevalue("postgres")


def store(address, **tables):
    with sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool).begin() as connection:
        for name, table in tables.items():
            table.to_sql(name, connection, if_exists="replace")


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_query_gives_the_model_that_a_file_does_and_its_address_is_kept_nowhere(address, in_process):
    load = make_load(20)[["load"]]
    load[:400].to_csv("past.csv")
    store(address, readings=load[:400])
    said = in_process("train", *QUICK, f"dataset.database={address}", LATEST, "hydra.run.dir=sql")
    in_process("train", *QUICK, "dataset.path=past.csv", "hydra.run.dir=file")

    long_ago = pd.DataFrame({"load": 1.0}, pd.DatetimeIndex(["1990-01-01 00:07"], name="time"))
    store(address, readings=pd.concat([long_ago, load]))
    said += in_process("update", "run=sql", f"dataset.database={address}", LATEST)
    assert "1990" not in said
    expected = Forecaster.load("file")
    expected.update(load[400:])
    pd.testing.assert_frame_equal(Forecaster.load("sql").predict(), expected.predict())

    model = contents("sql/model")
    for query, cause in (("SELECT * FROM nowhere", "nowhere"), ("DELETE FROM readings", "only")):
        failure = in_process(
            "update", "run=sql", f"dataset.database={address}", f"dataset.query={query}", succeeds=False
        )
        assert cause in failure
        said += failure
    wrong = address.replace(PASSWORD, f"{PASSWORD}-not")
    said += in_process("update", "run=sql", f"dataset.database={wrong}", LATEST, succeeds=False)
    assert contents("sql/model") == model
    assert PASSWORD not in said
    assert not [path for path, content in contents("sql").items() if PASSWORD.encode() in content]


def test_a_long_table_with_zones_and_a_query_for_the_weather(address, in_process, monkeypatch):
    frame = make_load(20, zone="UTC")
    meters = pd.concat([frame[["load"]][:-3].assign(meter=name) for name in "ab"])
    store(address, readings=meters, weather=frame[["temperature"]])
    monkeypatch.setenv("METERS", address)
    queries = "dataset.query=SELECT * FROM readings", "dataset.weather_query=SELECT * FROM weather"
    source = "dataset.database=${oc.env:METERS}", *queries
    said = in_process("train", "-m", *QUICK[:3], "dataset=file", *source, "dataset.series=*", "hydra.sweep.dir=run")
    assert PASSWORD not in said + in_process("update", "run=run", *source)
    forecast = Fleet.load("run")["b"].predict()
    assert (forecast["predicted"] - frame["load"][-3:].to_numpy()).abs().max() < 6
    assert not [path for path, content in contents("run").items() if PASSWORD.encode() in content]


def forecasts(issued, value, **columns):
    times = pd.date_range("2023-10-29 01:00", periods=3, freq="h", tz="Europe/Berlin")  # over the repeated hour
    table = pd.DataFrame({"issued": pd.Timestamp(issued, tz="Europe/Berlin"), "time": times, "lead": 1, "q0.1": value})
    return table.assign(**columns)


def rows_in(address, name):
    with sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool).connect() as connection:
        return pd.read_sql_table(name, connection).sort_values(["series", "issued", "time"], ignore_index=True)


def test_a_repeat_replaces_its_own_rows_and_a_failure_changes_none(address):
    name = 'day "ahead"; DROP TABLE kept -- 100%'
    store(address, kept=pd.DataFrame({"series": ["mine"], "issued": 0, "time": 0}))
    table = DatabaseTable(address, name)
    table.write([(series, forecasts(day, 1.0)) for series in ("a", "it's") for day in ("2023-10-27", "2023-10-28")])
    table.write([("it's", forecasts("2023-10-28", 2.0))])
    rows = rows_in(address, name)
    assert rows["q0.1"].tolist() == [1.0] * 9 + [2.0] * 3 and set(rows["zone"]) == {"Europe/Berlin"}
    assert rows["time"][:3].dt.hour.tolist() == [23, 0, 1]

    twice = pd.concat([forecasts("2023-10-28", 3.0)] * 2)
    for target, tables, cause in (
        (table, [("a", forecasts("2023-10-28", 3.0)), ("b", twice)], "unchanged"),
        (table, [("a", forecasts("2023-10-28", 3.0, p_above=0.5))], "lacks the columns 'p_above'"),
        (DatabaseTable(address, "kept"), [("a", twice)], "lacks the columns"),
    ):
        with pytest.raises(InputError, match=cause) as refusal:
            target.write(tables)
        assert PASSWORD not in str(refusal.value)
    assert rows_in(address, name).equals(rows) and len(rows_in(address, "kept")) == 1


def test_the_job_writes_a_table_and_only_what_was_written_counts_as_issued(address, in_process, monkeypatch):
    monkeypatch.setenv("GRIDNN_FORECAST_OUTPUT", "")
    load = pd.DataFrame({name: make_load(9, seed=seed)["load"] for seed, name in enumerate("ab")})
    Fleet(Forecaster(horizon=2, members=1)).fit(load[["a"]][:-10]).save("fleet")
    store(address, readings=load.rename_axis("time"))
    source = f"dataset.database={address}", "dataset.query=SELECT * FROM readings WHERE time > :since"
    job = "update", "run=fleet", *source, f"now={load.index[-1]}", f"forecast_output={address}"
    assert PASSWORD not in in_process(*job, "table=readings", succeeds=False)
    assert Fleet.load("fleet")["b"].pipeline.learnt == len(load) and not list(Path("fleet").rglob("_issued"))
    for _ in range(2):
        in_process(*job, "table=day ahead")
    assert rows_in(address, "day ahead")["series"].tolist() == list("aabb")
    assert len(list(Path("fleet").rglob("_issued/*/*"))) == 2


def test_the_folder_of_a_new_sqlite_file_is_made(tmp_path):
    times = pd.date_range("2024-01-01", periods=2, freq="h")
    address = f"sqlite:///{tmp_path}/new/forecasts.db"
    DatabaseTable(address, "forecasts").write([("a", pd.DataFrame({"issued": times[0], "time": times, "q0.5": 2.0}))])
    assert pd.read_sql("select * from forecasts", address)["q0.5"].tolist() == [2.0, 2.0]
