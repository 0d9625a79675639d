"""What TensorBoard and the pages show."""

import json
import time
from pathlib import Path

import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from gridnn.reports.board import Board
from gridnn.runs.record import RunRecord
from gridnn.runs.training.hparams import hparams_of


def curve(folder, tag="mse/training"):
    events = EventAccumulator(str(folder)).Reload()
    return events.Scalars(tag) if tag in events.Tags()["scalars"] else []


def test_points_can_be_read_before_the_run_ends_and_a_resumed_run_doubles_none(tmp_path):
    for points in (2, 3):
        with Board(tmp_path, seed=0) as board:
            for step in range(1, points + 1):
                board.watch(0, {"step": step, "seconds": step / 10, "training": 1 / step})
            for _ in range(600):
                if len(curve(tmp_path)) == points:
                    break
                time.sleep(0.05)
            assert [point.step for point in curve(tmp_path)] == [1, 2, 3][:points]
    assert [point.step for point in curve(tmp_path, "by_milliseconds/training")] == [100, 200, 300]


def test_each_repeat_has_a_curve_with_a_shape_and_its_reported_error_under_another_tag(in_process):
    in_process("train", "split.rows=1500", "repeats=2", "forecast.quantiles=[0.1,0.5,0.9]", "hydra.run.dir=run")
    runs = json.loads(Path("run/metrics.json").read_text())["repeats"]["runs"]
    for folder, run in zip(("run", "run/repeat_2"), runs, strict=True):
        assert [point.step for point in curve(folder)] == [1, 2, 3, 4]
        by_passes = curve(folder, "mse_by_hundredths_of_a_pass/training")
        assert len(by_passes) >= 20 and by_passes[-1].step == 400
        assert curve(folder, "result/test_rmse")[0].value == pytest.approx(run["test"]["rmse"])
        assert curve(folder, "forecaster/training")[0].value == pytest.approx(run["train"]["scaled_mse"])
    assert all(
        f"<h2>{title}<" in Path("run/report.html").read_text() for title in ("Weights", "Shares below the quantiles")
    )


def test_each_column_of_the_hparams_tab_has_one_type_in_all_runs():
    def columns(hidden, activation):
        record = RunRecord([f"model.hidden={hidden}", f"+model.activation={activation}", "arm=a"], {}, [], 0, "", {})
        return hparams_of({"model": {"hidden": hidden, "activation": activation}}, record)

    assert columns(3, "tanh") == {"model.hidden": 3.0, "model.activation": "tanh", "arm": "a"}
    assert columns([2, 3], 1) == {"model.hidden (text)": "[2, 3]", "model.activation (number)": 1.0, "arm": "a"}
