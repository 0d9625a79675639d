"""Fleets, through the commands: one job for all, in which no series costs another and a kill costs nothing."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from conftest import RAY, make_load, on_ray, prepare_for_commands, run_here

from gridnn import Fleet, Forecaster

IDS = ["../x", "a/b", "CON", "Feeder", "feeder", "1.10", "=${it's}, <b>"]
TRAIN = ["-m", "dataset=file", "dataset.path=past.csv", "forecast.horizon=2", "forecast.members=1", "split.test=0"]
UPDATE = ["run=fleet", "dataset.path=today.csv", "forecast_output=next.csv", "output=fared.csv"]


def feeders(names):
    return pd.DataFrame({name: make_load(16, seed=seed)["load"] + 100 * seed for seed, name in enumerate(names)})


def long(wide):
    return wide.melt(var_name="meter", value_name="kW", ignore_index=False)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    folder, wide = tmp_path_factory.mktemp("fleet"), feeders(IDS)
    long(wide[:-24]).to_csv(folder / "past.csv")
    long(wide[-24:]).to_csv(folder / "today.csv")
    with pytest.MonkeyPatch.context() as patch:
        prepare_for_commands(folder, patch)
        assert not run_here("train", *TRAIN, "dataset.series=*", "dataset.target=kW", "hydra.sweep.dir=fleet")
    return folder


@pytest.fixture
def fleet(trained, tmp_path):
    shutil.copytree(trained, tmp_path, dirs_exist_ok=True)
    return tmp_path / "fleet"


def models(fleet):
    return {path.parent.parent.name: path.read_bytes() for path in fleet.glob("*/model/model.json")}


def test_each_id_has_its_own_folder_and_its_own_forecast(fleet, in_process):
    assert len({name.casefold() for name in models(fleet)}) == len(IDS)
    assert not list(fleet.rglob("report.html"))
    in_process("update", *UPDATE)
    forecasts = pd.read_csv("next.csv", dtype={"series": str})
    assert forecasts["series"].unique().tolist() == [*IDS[:-1], f"'{IDS[-1]}"]
    assert forecasts["predicted"].tolist() == pytest.approx([100 * (row // 2 + 1) for row in range(14)], abs=25)
    assert len(pd.read_csv("fared.csv")) == len(IDS) * (24 + 23)
    assert "&lt;b&gt;" in (fleet / "fleet.html").read_text()
    in_process("predict", "run=fleet", "output=again.csv")
    assert Path("again.csv").read_text() == Path("next.csv").read_text()


def test_bad_missing_and_new_series_are_named_and_cost_no_other(fleet, in_process):
    today = feeders(IDS)[-24:].drop(columns="CON").assign(newcomer=1.0)
    long(today).query("meter != 'a/b' or index.dt.hour % 2 == 0").to_csv("today.csv")
    damaged = next(path for path in fleet.glob("*/model/model.json") if '["Feeder"]' in path.read_text())
    damaged.write_text("{")
    said = in_process("update", *UPDATE, succeeds=False)
    for words in (
        "CON: It is missing",
        "a/b: The data have a step of 2h",
        "Feeder: The model in",
        "newcomer: It has no model yet",
    ):
        assert words in said
    assert pd.read_csv("next.csv")["series"].nunique() == len(IDS) - 3
    page = (fleet / "fleet.html").read_text()
    assert page.index("<td>CON<") < page.index("<td>feeder<")


KILLED_WORKER = """
import os, signal, sys
if "spawn_main" in " ".join(sys.orig_argv):
    from gridnn.storage import folder
    real = folder.write_atomically
    def write(path, content):
        once = "Feeder" in str(path) and path.name == "model.json" and not os.path.exists("killed")
        if once:
            open("killed", "w").close()
        if once or "=CON" in str(path):
            os.kill(os.getpid(), signal.SIGKILL)
        real(path, content)
    folder.write_atomically = write
"""


def test_workers_give_the_serial_result_though_one_is_killed_and_a_series_kills_its_own(fleet, in_process, command):
    shutil.copytree(fleet, "serial")
    in_process("update", "run=serial", *UPDATE[1:], "scenarios=3")
    expected = [pd.read_csv(name) for name in ("next.csv", "fared.csv")]
    Path("sitecustomize.py").write_text(KILLED_WORKER)
    paths = os.pathsep.join([str(Path.cwd()), *sys.path])
    said = command("update", *UPDATE, "scenarios=3", "workers=2", succeeds=False, PYTHONPATH=paths)
    assert Path("killed").exists() and "CON: Its worker process was killed" in said and "Served 6 of 7" in said
    differing = [name for name, model in models(Path("serial")).items() if models(fleet)[name] != model]
    assert ["CON" in name for name in differing] == [True]
    assert pd.read_csv("next.csv").equals(expected[0].query("series != 'CON'").reset_index(drop=True))
    assert pd.read_csv("fared.csv").equals(expected[1].query("series != 'CON'").reset_index(drop=True))


A_WORKER_AND_ITS_KILLED_PARENT = """
import os, signal, subprocess, sys
worker = f"import time, gridnn.runs.process as p; p.start_worker({os.getpid()}); time.sleep(60); print('alive')"
subprocess.Popen([sys.executable, "-c", worker])
os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_worker_does_not_outlive_a_killed_command():
    done = subprocess.run([sys.executable, "-c", A_WORKER_AND_ITS_KILLED_PARENT], capture_output=True, check=False)
    assert (done.returncode, done.stdout, done.stderr) == (-signal.SIGKILL, b"", b"")


def test_a_fleet_writes_parquet_and_names_its_stale_and_unchanged_feeds(fleet, in_process):
    said = in_process("update", *UPDATE[:2], "forecast_output=next.parquet", "max_age=36h", succeeds=False)
    assert "7 of the feeds are stale" in said
    assert pd.read_parquet("next.parquet")["series"].tolist() == [name for name in IDS for _ in range(2)]
    assert (fleet / "fleet.html").read_text().count("The feed is stale") == 7
    assert "no later readings for 7" in in_process("update", *UPDATE[:2])
    assert "A picture shows one series" in in_process("predict", "run=fleet", "output=a.png", succeeds=False)


def test_the_daily_job_does_without_torch(fleet, command, tmp_path):
    for name in ("torch", "matplotlib"):
        (tmp_path / f"{name}.py").write_text(f"raise SystemExit('{name} was imported')")
    assert "Served 7 of 7" in command("update", *UPDATE)
    assert "predicted" in command("predict", f"run={next(fleet.glob('*/model'))}")


def test_columns_make_a_fleet_that_one_weather_file_serves(in_process):
    frame = make_load(20, zone="Europe/Berlin")
    wide = pd.DataFrame({"a": frame["load"], "b": 2 * frame["load"], "dead": 0.0}).tz_localize(None)
    wide[:-30].to_csv("past.csv")
    wide[-30:-6].to_csv("today.csv")
    frame["temperature"].tz_convert("UTC").to_csv("weather.csv")
    weather = "dataset.weather=weather.csv"
    data = "dataset.target=*", "dataset.timezone=Europe/Berlin", weather, "hydra.sweep.dir=fleet"
    assert "Failed: dead: The target 'dead' is constant" in in_process("train", *TRAIN, *data, succeeds=False)
    assert "dead: It has no model" in in_process("update", *UPDATE, weather)
    truth = frame["load"][-6:-4].tolist()
    assert pd.read_csv("next.csv")["predicted"].tolist() == pytest.approx(
        truth + [2 * each for each in truth], rel=0.05
    )
    assert [json.loads(path.read_text())["healthy"] for path in Path("fleet").glob("*/model/status.json")] == [True] * 2


# Forks for each of some random writes of a job. The child is killed within that write, and a second repeats the job.
KILLED_AT_RANDOM = """
import os, random, runpy, shutil, signal, sys
import gridnn.runs.serving.commands

def job(folder, writes):
    if not os.fork():
        os.chdir(folder)
        real, allowed = os.replace, iter(range(writes))
        os.replace = lambda *paths: real(*paths) if next(allowed, -1) >= 0 else os.kill(os.getpid(), signal.SIGKILL)
        runpy.run_module("gridnn.update", run_name="__main__", alter_sys=True)
        os._exit(0)
    return os.waitstatus_to_exitcode(os.wait()[1])

gridnn.Fleet.load("start/fleet").update(gridnn.read_series("start/today.csv"))  # so that no child loads the kernels
for moment in [*random.Random(0).sample(range(16), 5), 100]:
    shutil.copytree("start", f"out/{moment}")
    assert job(f"out/{moment}", moment) == (0 if moment == 100 else -signal.SIGKILL)
    assert moment == 100 or job(f"out/{moment}", 100) == 0
"""


def test_a_kill_leaves_the_manifest_the_record_and_the_outputs_as_an_undisturbed_job_does(tmp_path):
    wide = feeders("abc")[:150]
    sites = pd.DataFrame({"series": ["a", "b"], "total": "both"})
    Fleet(Forecaster(horizon=2, members=1, grow=False), sites).fit(wide[["a", "b"]][:100]).save(
        tmp_path / "start/fleet"
    )
    Fleet.load(tmp_path / "start/fleet", in_place=True).update(wide[["a", "b"]][:120])
    wide.assign(b=wide["b"][:-9])[110:].to_csv(tmp_path / "start/today.csv")
    line = [sys.executable, "-c", KILLED_AT_RANDOM, *UPDATE]
    subprocess.run([*line, f"now={wide.index[-1]}"], cwd=tmp_path, check=True, capture_output=True)

    def contents(folder):
        paths = [path for path in folder.rglob("*.*") if path.suffix in (".json", ".parquet", ".csv", ".safetensors")]
        return {path.relative_to(folder): path.read_bytes() for path in paths}

    *killed, undisturbed = map(contents, sorted((tmp_path / "out").iterdir(), key=lambda path: int(path.name)))
    assert len(killed) == 5 and b"both" in undisturbed[Path("fared.csv")]
    for moment, found in enumerate(killed):
        assert found == undisturbed, moment


def test_a_total_is_in_the_output_the_picture_the_record_and_the_scores(in_process):
    wide = feeders("ab")
    wide[:-48].to_csv("past.csv")
    Path("sites.csv").write_text("series,total,factor\na,net,1\nb,net,-0.5\n")
    in_process("train", *TRAIN, "dataset.target=*", "dataset.sites=sites.csv", "hydra.sweep.dir=fleet")
    for stop in (-24, None):
        wide[:stop].to_csv("today.csv")
        in_process("update", *UPDATE, "limit=0")
    assert '<td>net</td><td class="healthy">' in Path("fleet/fleet.html").read_text()
    means = pd.read_csv("next.csv").pivot(index="time", columns="series", values="predicted")
    assert means["net"].tolist() == pytest.approx((means["a"] - means["b"] / 2).tolist())
    scored = pd.read_csv("fared.csv").query("series == 'net'")
    assert scored["actual"].tolist() == pytest.approx((wide["a"] - wide["b"] / 2)[-24:-22].tolist())
    said = in_process("score", "run=fleet", "by=series", "output=scores.csv")
    assert said.index("were issued") < said.index("recomputed")
    assert pd.read_csv("scores.csv")[["forecasts", "kind"]].to_numpy().tolist() == [[2, "issued"]] * 3
    in_process("score", "run=fleet", "by=series", "issued=false", "output=scores.csv")
    assert pd.read_csv("scores.csv")["forecasts"].tolist() == [95, 95, 2]
    assert "any step is above 0" in in_process("predict", "run=fleet", "series=net", "limit=0", "output=net.png")

    wide[["a"]].to_csv("today.csv")
    assert "net: It lacks the forecasts of 'b'" in in_process("update", *UPDATE, succeeds=False)
    in_process("update", *UPDATE, "retire=[b]")
    in_process("update", *UPDATE)
    assert pd.read_csv("next.csv")["series"].unique().tolist() == ["a", "net"]


def test_a_new_series_joins_on_its_third_day_and_touches_no_other_model(fleet, in_process):
    others = models(fleet)
    newcomer = make_load(3)["load"].rename("new").to_frame()
    for day, served in enumerate([False, False, True]):
        long(pd.concat([feeders(IDS)[-30:-24], newcomer[24 * day :][:24]], axis=1, sort=True)).dropna().to_csv(
            "today.csv"
        )
        if not day:
            assert "without a model: 'new'" in in_process("update", *UPDATE, "join=false")
        assert "for 7 of the series" in in_process("update", *UPDATE)  # which have nothing new, unlike the newcomer
        assert ("new" in pd.read_csv("next.csv")["series"].tolist()) == served
    assert Fleet.load(fleet)["new"].pipeline.learnt == 72
    assert others.items() <= models(fleet).items()


def test_only_the_manifest_says_who_is_in_a_fleet(fleet, in_process):
    next(fleet.glob("*=CON*/run.json")).write_text("{")
    shutil.copytree(next(fleet.glob("*=feeder*")), fleet / "a copy")
    assert "Served 7 of 7" in in_process("update", *UPDATE)
    (fleet / "fleet.json").write_text("{")
    assert "fleet.json is damaged" in in_process("update", *UPDATE, succeeds=False)


def test_a_fleet_remembers_a_zone_that_it_is_given_later(fleet, in_process):
    long(feeders(IDS)[-24:-12]).to_csv("morning.csv")
    in_process("update", "run=fleet", "dataset.path=morning.csv", "dataset.timezone=Asia/Kolkata")
    in_process("update", *UPDATE)
    assert pd.read_csv("next.csv")["time"].str.endswith("+05:30").all()


def test_with_a_time_of_issue_all_is_delivered_though_the_files_are_missing_and_a_name_is_misspelt(fleet, in_process):
    now = feeders("a").index[-1]
    slips = "dataset.path=no.csv", "dataset.sites=gone.csv", "retire=[COM]"
    said = in_process("update", "run=fleet", *slips, f"now={now}", UPDATE[2], succeeds=False)
    rows = pd.read_csv("next.csv", parse_dates=["time"])
    assert said.count("There is no file") == 2 and "no series 'COM'" in said
    assert set(rows["quality"]) == {"late"} and "Nothing new" not in said
    assert len(rows) == 2 * len(IDS) and rows["time"].min() > now


def test_the_job_of_an_earlier_day_is_refused_and_leaves_what_that_day_delivered(fleet, in_process):
    Path("next.csv").write_text("as delivered")
    said = in_process("update", *UPDATE, f"now={feeders('a').index[-48]}", succeeds=False)
    assert "7 of the 7 series" in said and "hindsight" in said
    assert Path("next.csv").read_text() == "as delivered"


def test_one_member_is_trained_again_in_its_own_folder_and_a_test_is_shown_with_the_totals(in_process):
    feeders("ab").to_csv("past.csv")
    Path("sites.csv").write_text("series,total\na,both\nb,both\n")
    train = "train", *TRAIN[:-1], "hydra.sweep.dir=fleet"
    in_process(*train, "dataset.target=*", "dataset.sites=sites.csv")
    total = pd.read_csv(Fleet.load("fleet").folders["both"] / "predictions.csv", parse_dates=["time"])
    assert total["actual"].tolist() == pytest.approx(feeders("ab").sum(axis=1)[total["time"]].tolist())
    assert len(total) == 3 * 2 and "<td>both</td>" in Path("fleet/backtest.html").read_text()

    before = models(Path("fleet"))
    in_process(*train, "dataset.target=a", "split.test=0")
    after = models(Path("fleet"))
    assert [name[:8] for name in after if after[name] != before[name]] == ["series=a"]
    assert "vary nothing else" in in_process(*train, "dataset.target=*", "seed=1,2", succeeds=False)


def test_training_a_fleet_again_keeps_the_models_that_have_learnt_more(fleet, in_process):
    in_process("update", *UPDATE)
    learnt = models(fleet)
    long(feeders([*IDS, "more"])[:-24]).to_csv("past.csv")
    said = in_process("train", *TRAIN, "dataset.series=*", "dataset.target=kW", "hydra.sweep.dir=fleet")
    assert "Kept: this model has learnt" in said
    assert learnt.items() < models(fleet).items()


ON_A_BUSY_CLUSTER = f"""
import os, pathlib, signal, time
import ray
from gridnn.forecast.fleet.job import Outcome, Task
from gridnn.forecast.fleet.members import Member
from gridnn.runs.serving import cluster
from gridnn.runs.serving.workers import in_workers

killed = pathlib.Path("killed").absolute()
def job(task):
    if task.member.series == "b" and not killed.exists():
        killed.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return Outcome(task.member.series)

@ray.remote(num_cpus=1)
class Occupant:
    def ready(self): pass

def served():
    tasks = [Task(Member(name), {{}}, None, None) for name in "abc"]
    return [(outcome.series, outcome.failure) for outcome in in_workers(job, tasks, 2, "{RAY}")]

cluster.Cluster("{RAY}", None)
first = Occupant.remote()
ray.get(first.ready.remote())
print(served(), killed.exists())
second = Occupant.remote()
ray.get(second.ready.remote())
cluster.PATIENCE_SECONDS = 2
try:
    served()
except ValueError as error:
    print(error)
"""


@pytest.mark.ray
def test_on_ray_a_killed_worker_costs_nothing_one_free_core_is_enough_and_waiting_ends(tmp_path):
    line = [Path(__file__).parents[2] / "scripts/loopback_ray.sh", sys.executable, "-c", ON_A_BUSY_CLUSTER]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=280, check=False)
    assert "[('a', ''), ('b', ''), ('c', '')] True" in done.stdout, done.stdout + done.stderr
    assert "none of its cores is free" in done.stdout


@pytest.mark.ray
def test_a_fleet_trained_and_served_on_two_ray_nodes_equals_a_serial_one(fleet, command, tmp_path):
    train = ["train", *TRAIN, "dataset.series=*", "dataset.target=kW", f"hydra.sweep.dir={tmp_path / 'ray'}"]
    on_ray(tmp_path, *train, "hydra/launcher=ray", f"hydra.launcher.ray.init.address={RAY}")
    assert models(tmp_path / "ray") == models(fleet)
    # One node may finish so small a job before the other's worker has started.
    on_ray(tmp_path, "update", "run=ray", UPDATE[1], "forecast_output=ray.csv", f"cluster={RAY}", nodes=1)
    command("update", *UPDATE)
    assert models(tmp_path / "ray") == models(fleet)
    assert (tmp_path / "ray.csv").read_text() == (tmp_path / "next.csv").read_text()
