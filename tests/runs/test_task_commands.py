"""Regression and simulation from the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridnn
from gridnn.training import loop

TABLE = "task=regression", "dataset=file", "dataset.path=rows.csv", "dataset.target=[p,q]", "model=fir"
QUIET = "report=false", "hydra.run.dir=run"


def table(rows, seed):
    frame = pd.DataFrame(np.random.default_rng(seed).uniform(-1, 1, (rows, 2)), columns=["a", "b"])
    return frame.assign(p=frame.a + 2 * frame.b, q=100 * frame.a)


def metrics(folder="run"):
    return json.loads(Path(folder, "metrics.json").read_text())


def test_a_table_as_a_spreadsheet_saves_it_is_fitted_reported_and_applied_by_the_names_of_its_columns(in_process):
    table(100, 0).assign(remark="ok").to_csv("rows.csv", sep=";", decimal=",")
    table(5, 1)[["b", "a"]].to_csv("new.csv", index=False)
    printed = in_process("train", *TABLE, "model.output_bias=true", "repeats=2", "hydra.run.dir=run")
    assert "'remark'" in printed and metrics()["inputs"] == ["a", "b"]
    assert metrics()["test"]["by_target"]["q"]["rmse"] < 1e-3 and len(pd.read_csv("run/predictions.csv")) == 40
    assert "Predicted against measured q" in Path("run/report.html").read_text()

    in_process("predict", "run=run", "dataset.path=new.csv", "output=out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv"), table(5, 1)[["p", "q"]], atol=1e-3)
    assert "scenarios is for a forecaster" in in_process("predict", "run=run", "scenarios=5", succeeds=False)
    with pytest.raises(gridnn.InputError, match="is no forecaster"):
        gridnn.Forecaster.load("run")


def test_a_function_gives_every_arm_the_same_sequences_and_the_arms_are_compared(in_process, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    Path("own_rows.py").write_text(
        "import torch\ndef rows(count):\n    x = torch.randn(count, 30, 1)\n    return x, x + x.roll(1, 1)\n"
    )
    own = "dataset=custom", "dataset._target_=own_rows.rows", "+dataset.count=10", "optimizer.epochs=15"
    in_process("train", "task=simulation", *own, "-m", "model=mlp,elman", "report=false", "hydra.sweep.dir=out")
    comparison = pd.read_csv("out/comparison.csv", index_col="model")
    assert comparison["RMSE"]["elman"] < 0.3 * comparison["RMSE"]["mlp"] and comparison["p_value"]["mlp"] < 0.05


def test_an_interrupted_run_resumes_to_the_result_of_an_unbroken_one(in_process, monkeypatch):
    line = "train", "task=simulation", "dataset.rows=300", "optimizer.epochs=6", "report=false"
    in_process(*line, "hydra.run.dir=whole")
    take_epoch, epochs = loop._TrainingRun.take_epoch, []

    def interrupted_in_epoch_3(run):
        epochs.append(len(run.outcome.curve) + 1)
        run.session.interrupted = len(epochs) == 3
        take_epoch(run)

    monkeypatch.setattr(loop._TrainingRun, "take_epoch", interrupted_in_epoch_3)
    in_process(*line, "hydra.run.dir=run", succeeds=False)
    in_process(*line, "hydra.run.dir=run")
    assert epochs == [1, 2, 3, 4, 5, 6] and metrics()["test"] == metrics("whole")["test"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("task=simulation forecast.horizon=3", "forecast.horizon belongs to task=forecast"),
        ("task=regression features=lags", "features belongs to task=forecast"),
        ("task=regression split.folds=2", "split.folds belongs to task=forecast"),
        ("task=regression task.warmup=2", "It belongs to task=simulation"),
        ("dataset.test=rows.csv", "It belongs to task=regression and task=simulation"),
        ("dataset=friedman", "Add task=regression"),
        ("task=regression model=elman", "has a memory"),
        ("task=regression dataset.rows=12", "Too few rows"),
    ],
)
def test_a_mistake_is_named(words, message, in_process):
    assert message in in_process("train", *words.split(), *QUIET, succeeds=False)


def test_a_later_table_may_have_an_input_in_another_unit(in_process):
    table(100, 0).rename(columns={"a": "Power (kW)"}).to_csv("rows.csv", index=False)
    in_process("train", *TABLE, *QUIET, "model.output_bias=true")
    new = table(5, 1)
    pd.DataFrame({"power [W]": 1000 * new.a, "B": new.b}).to_csv("new.csv", index=False)
    in_process("predict", "run=run", "dataset.path=new.csv", "output=out.csv")
    np.testing.assert_allclose(pd.read_csv("out.csv"), new[["p", "q"]], atol=1e-3)
    pd.DataFrame({"power": new.a, "b": new.b}).to_csv("new.csv", index=False)
    assert "may not be in the unit" in in_process("predict", "run=run", "dataset.path=new.csv", succeeds=False)
