"""The commands, as a user types them."""

import json
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given
from hypothesis import strategies as st
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import gridnn
from gridnn import Forecaster
from gridnn.runs.shell import quoted

QUICK = ["split.rows=600", "forecast.members=1", "hydra.run.dir=run"]


MEASURES = {
    "rmse",
    "persistence_rmse",
    "skill",
    "mae",
    "max_error",
    "bias",
    "error_std",
    "correlation",
    "mare",
    "scaled_mse",
}


def metrics_of(folder):
    return json.loads(Path(folder, "metrics.json").read_text())


def test_a_run_writes_its_folder_and_its_command_reproduces_it(in_process):
    printed = in_process("train", "forecast.horizon=2", *QUICK)
    metrics, table = metrics_of("run"), pd.read_csv("run/predictions.csv")
    assert all(word in printed for word in ("compiled code", "Stopped:", "persistence", "lead"))
    assert all(metrics[part].keys() >= MEASURES for part in ("train", "validation", "test"))
    assert list(table) == ["origin", "time", "lead", "actual", "predicted", "lower", "upper"]
    assert (len(table), table["time"][0]) == (240, "2019-01-01T08:00:00+00:00")
    assert metrics["test"]["rmse"] == pytest.approx(np.sqrt(np.mean((table["predicted"] - table["actual"]) ** 2)))

    events = EventAccumulator("run").Reload()
    assert {"mse/training", "mse/validation", "optimizer/covariance_trace"} <= set(events.Tags()["scalars"])
    assert events.Tags()["images"] == ["forecast"]
    assert events.PluginTagToContent("hparams")

    report = Path("run/report.html").read_text()
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', report))
    in_process("train", *shlex.split(re.search("<pre>(.*)</pre>", report)[1])[3:], "hydra.run.dir=again")
    assert Path("again/predictions.csv").read_text() == Path("run/predictions.csv").read_text()


def test_from_an_awkward_export_to_a_daily_forecast(in_process, load):
    name = "Wirkleistung <b>$x$ (kW)"
    export = load.rename(columns={"load": name})
    for file, rows in (
        ("März [1].csv", export[:1000]),
        ("later.csv", export[:-100]),
        ("today.csv", export[-24 * 5 :][:48]),
    ):
        rows.to_csv(file, sep=";", decimal=",", date_format="%d/%m/%Y %H:%M")
    in_process(
        "train",
        "dataset=file",
        "dataset.path=März [1].csv",
        f"dataset.target={name}",
        "dataset.inputs=[temp]",
        "dataset.timezone=+01:00",
        "forecast.horizon=3",
        "split.test=0",
        *QUICK[1:],
    )
    assert "<b>" not in Path("run/report.html").read_text()

    assert "persistence" in in_process("update", "run=run", "dataset.path=later.csv")
    stored = Path("run/model/model.json").read_text()
    assert "Nothing new" in in_process("update", "run=run", "dataset.path=later.csv")
    assert Path("run/model/model.json").read_text() == stored
    in_process("update", "run=run", "dataset.path=today.csv")

    assert "predicted" in in_process("predict", "run=run", "output=out.csv")
    forecast = pd.read_csv("out.csv")
    assert list(forecast) == ["origin", "time", "lead", "predicted", "lower", "upper", "unit"]
    assert forecast["time"].tolist() == [time.isoformat() + "+01:00" for time in load.index[-72:-69]]
    np.testing.assert_allclose(forecast["predicted"], load["load"][-72:-69], atol=15)
    assert sorted(path.name for path in Path().iterdir() if path.suffix != ".csv") == ["run"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["model=transformer"], "no model 'transformer'.*elman"),
        (["optimizer.momentum=1"], "no option 'optimizer.momentum'"),
        (["+model.depth=2"], "no option 'depth'"),
        (["dataset.target=gust"], "no column 'gust'.*wind_speed"),
        (["dataset=file"], "dataset.path=FILE"),
        (["dataset.path=a.csv"], "dataset=file"),
        (["dataset=file", "dataset.path=a.csv"], "no file .*a.csv"),
        (["dataset.target=Wind", "Speed"], "Quote"),
        (["split.rows=40"], "Too few rows"),
        (["split.test=1.5"], "test must be"),
        (["model.hidden=1000"], "decoupled"),
        (["optimizer=gd", "optimizer.lr=1e6"], "diverged"),
        (["model=mlp,elman"], "multirun"),
    ],
)
def test_a_mistake_gets_a_short_message(in_process, arguments, message):
    error = in_process("train", *QUICK, *arguments, succeeds=False).split("Error: ")[-1]
    assert re.search(message, error, re.DOTALL)
    assert len(error) < 400
    assert not Path("run/metrics.json").exists()


@pytest.mark.parametrize(("argument", "succeeds"), [("--help", True), ("modle=mlp", False)])
def test_help_and_typos_answer_without_torch(command, tmp_path, argument, succeeds):
    (tmp_path / "torch.py").write_text("raise SystemExit('torch was imported')")
    assert "torch was imported" not in command("train", argument, succeeds=succeeds)


@given(
    st.text("aé0 ()[];,'\\/=*%°", min_size=1, max_size=8).filter(lambda text: text == text.strip() and text[0] != "'")
)
def test_a_name_reaches_hydra_as_typed(text):
    assert str(OverridesParser.create().parse_overrides([quoted(f"dataset.target={text}", False)])[0].value()) == text


def test_explore(in_process, load):
    load["load"].drop(load.index[100:105]).to_csv("load.csv")
    load["temperature"].shift(-9, "h").to_csv("weather.csv")
    files = "dataset.path=load.csv", "dataset.weather=weather.csv"
    printed = in_process("explore", "dataset=file", *files, "hydra.run.dir=look")
    assert re.search(r"temperature .* \+9 h +0.9", printed)
    assert "lacks 5 readings in 1 gaps. The longest lasts 5h" in printed
    assert Path("look/explore.html").read_text().count("<img") == 6


@pytest.mark.parametrize(
    ("experiment", "brief", "series", "lead", "weights", "mode"),
    [
        ("welch2009", ["model=srn", "optimizer.iterations=100"], "wind", 15, 50, "series-parallel"),
        ("alanis2013_wind", ["optimizer.epochs=3"], "wind", 1, 36, "series-parallel"),
        ("alanis2013_grid", ["optimizer.epochs=2"], "load", 1, 251, "parallel"),
        ("rangel2014", ["optimizer.iterations=1000"], "solar", 1, 169, "series-parallel"),
        ("rangel2014", ["optimizer=lm"], "solar", 1, 169, "series-parallel"),
        ("anvari2011", ["arm=net5_lm", "optimizer.epochs=10"], "solar", 1, 57, "series-parallel"),
    ],
)
def test_an_experiment_follows_its_papers_protocol_and_learns(
    in_process, experiment, brief, series, lead, weights, mode
):
    in_process("train", f"experiment={experiment}", "repeats=1", "report=false", "hydra.run.dir=run", *brief)
    metrics, readings = metrics_of("run"), gridnn.load_dataset(series).iloc[:, 0]
    assert (metrics["weights"], metrics["networks"], metrics["mode"]) == (weights, 1, mode)
    assert metrics["validation"] is None and metrics["weighed"] == ["networks"]
    times = pd.to_datetime(pd.read_csv("run/predictions.csv")["time"])
    assert metrics["test"]["persistence_rmse"] == pytest.approx((readings.diff(lead)[times] ** 2).mean() ** 0.5)
    assert metrics["train"]["correlation"] > 0.75
    assert metrics["train"]["rmse"] < 0.7 * readings.std()


def test_ctrl_c_saves_a_model_and_the_same_command_resumes(in_process, tmp_path):
    arguments = [
        *QUICK[:2],
        "report=false",
        "optimizer.epochs=40",
        "optimizer.patience=null",
        "forecast.refit=false",
        "model.hidden=20",
    ]
    process = subprocess.Popen(
        [sys.executable, "-m", "gridnn.train", *arguments, "hydra.run.dir=run", "checkpoint_seconds=0"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not list(tmp_path.glob("run/checkpoints/*.pt")):
        time.sleep(0.01)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert metrics_of("run")["stop_reason"] == "interrupted"
    assert len(Forecaster.load("run").predict()) == 1
    for folder in ("run", "unbroken"):
        in_process("train", *arguments, f"hydra.run.dir={folder}")
    assert Path("run/predictions.csv").read_text() == Path("unbroken/predictions.csv").read_text()


def test_the_package_lists_its_commands_and_runs_them(in_process):
    listed = in_process("__main__")
    assert all(f"  {name} " in listed for name in ("train", "predict", "update", "explore", "compare"))
    assert in_process("__main__", "update", "--help").startswith("Learn from the rows")
    assert "The nearest is 'predict'" in in_process("__main__", "perdict", succeeds=False)


@pytest.mark.parametrize(
    ("name", "option", "answer"),
    [
        ("train", "forecast.horizn=2", "Did you mean forecast.horizon?"),
        ("train", "quantiles=[0.5]", "Did you mean forecast.quantiles?"),
        ("train", "optimiser=lm", "Did you mean optimizer?"),
        ("train", "+dataset.wether=a", "Did you mean dataset.weather?"),
        ("train", "optimizer.lr=1", "optimizer=adam, gd"),
        ("predict", "forecast_output=a", "belongs to the command update"),
        ("update", "maxage=1h", "Did you mean max_age?"),
    ],
)
def test_a_misspelt_option_is_answered_with_the_nearest(name, option, answer, in_process):
    assert answer in in_process(name, option, succeeds=False)


def test_the_example_files_never_replace_a_users_own(in_process):
    assert in_process("example") == in_process("example")
    Path("export.csv").write_text("mine")
    assert "would be overwritten" in in_process("example", succeeds=False)
    assert Path("export.csv").read_text() == "mine"
