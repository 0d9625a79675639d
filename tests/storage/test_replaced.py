"""What a save replaces, other than by an ordinary update, is kept once; and no output takes an input's place."""

import json
import shutil
import sqlite3
from pathlib import Path

import pytest
from conftest import make_load

from gridnn import Forecaster, InputError
from gridnn.runs.serving.overwriting import refuse_overwriting

LOAD = make_load(6)["load"]


def trained(readings, seed=0):
    return Forecaster(members=1, seed=seed, optimizer_options={"epochs": 1}).fit(readings)


@pytest.fixture
def served(tmp_path):
    forecaster = trained(LOAD[:100])
    forecaster.save(tmp_path)
    forecaster.update(LOAD)
    forecaster.save(tmp_path)
    (tmp_path / "record").mkdir()
    assert not (tmp_path / "replaced").exists()
    return forecaster


def test_training_again_and_again_keeps_what_the_updates_taught(served, tmp_path):
    served.fit(LOAD[:100]).save(tmp_path)
    trained(LOAD[:110], seed=1).save(tmp_path)
    assert Forecaster.load(tmp_path).last_learnt == LOAD.index[109]
    assert Forecaster.load(tmp_path / "replaced").last_learnt == LOAD.index[-1]
    assert len(list(tmp_path.rglob("model.json"))) == 2


@pytest.mark.parametrize(
    ("readings", "inherits"),
    [
        (LOAD.rename("renamed"), True),
        (LOAD.shift(30, freq="D"), True),
        (make_load(6, seed=1)["load"], False),
        (LOAD.shift(30, freq="D").rename("other"), False),
    ],
)
def test_only_a_model_of_the_same_series_inherits_the_record(served, tmp_path, readings, inherits):
    trained(readings).save(tmp_path)
    assert [(tmp_path / "record").exists(), (tmp_path / "replaced/record").exists()] == [inherits, not inherits]


def test_an_update_keeps_the_model_of_an_older_format_once(tmp_path):
    old = Path(__file__).parents[1] / "released/format3/plain"
    folder = shutil.copytree(old, tmp_path / "model")
    for _ in range(2):
        Forecaster.load(folder).save(folder)
    assert (folder / "replaced/model.json").read_bytes() == (old / "model.json").read_bytes()
    assert Forecaster.load(folder / "replaced").predict().equals(Forecaster.load(folder).predict())


@pytest.mark.parametrize("depth", [980, 100_000])
def test_a_deeply_nested_description_is_called_damaged(served, tmp_path, depth):
    text = json.dumps(json.loads((tmp_path / "model.json").read_text()) | {"reading": "deep"})
    (tmp_path / "model.json").write_text(text.replace('"deep"', "[" * depth + "]" * depth))
    with pytest.raises(InputError, match="damaged"):
        Forecaster.load(tmp_path)


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("logs/may.csv", "dataset.path names"),
        ("link.csv", "dataset.path names"),
        ("logs/june.csv", "part of dataset.path"),
        ("site/model.json", "stored in"),
        ("site/record/2024-05/mine.parquet", "stored in"),
        ("firm.db", "SQLite"),
    ],
)
def test_an_output_takes_the_place_of_nothing_that_is_read_or_stored(output, cause, tmp_path):
    for name in ("logs/may.csv", "site/model.json"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    (tmp_path / "link.csv").symlink_to("logs/may.csv")
    sqlite3.connect(tmp_path / "firm.db").execute("CREATE TABLE kept (x INT)").connection.close()
    inputs = {"dataset.path": tmp_path / "logs/*.csv"}
    refuse_overwriting({"output": tmp_path / "site/tomorrow.csv"}, inputs)
    with pytest.raises(InputError, match=cause):
        refuse_overwriting({"output": tmp_path / output}, inputs)
