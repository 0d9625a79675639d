"""Real sweeps: serial, under joblib, on a Ray cluster, and by Optuna."""

import json
from pathlib import Path

import pandas as pd
import pytest
from conftest import RAY, on_ray
from pandas.testing import assert_frame_equal

from gridnn.runs.sweeps import job_name

QUICK = ["-m", "split.rows=300", "forecast.members=2"]
SWEEP = [*QUICK, "model=mlp,elman", "optimizer=ekf,pso", "model.hidden=3"]
UNDRAWN = "report=false"


def table(folder):
    return pd.read_csv(Path(folder, "comparison.csv")).drop(columns=["fit seconds", "cpu_seconds", "seconds_to_target"])


def test_several_processes_give_the_serial_table(in_process):
    in_process("train", *SWEEP, UNDRAWN, "hydra.sweep.dir=serial", "hydra/launcher=basic")
    printed = in_process("train", *SWEEP, UNDRAWN, "hydra.sweep.dir=parallel", "hydra.launcher.n_jobs=2")
    assert len(printed.splitlines()) < 20
    assert_frame_equal(table("serial"), table("parallel"), check_exact=True)
    assert table("serial")["RMSE"].nunique() == 4
    assert Path("parallel/model=elman,optimizer=pso/model/model.json").exists()


def test_a_failed_job_is_listed_and_the_rerun_skips_what_finished(in_process, load):
    fleet = pd.concat([load[:300].assign(feeder="A"), load[:300].assign(feeder="=B", load=1.0)])
    fleet.to_csv("fleet.csv")
    sweep = [
        *QUICK,
        UNDRAWN,
        "dataset=file",
        "dataset.path=fleet.csv",
        "dataset.target=load",
        "dataset.series==B,A",
        "model.hidden=2",
        "hydra.sweep.dir=out",
    ]
    assert "1 of the jobs failed" in in_process("train", *sweep, succeeds=False)
    assert ["constant" in path.read_text() for path in Path("out").glob("*/error.txt")] == [True]
    assert "Failed: =B: The target 'load' is constant" in in_process("compare", "out")
    assert table("out")["dataset.series"].tolist() == ["'=B", "A"]
    assert table("out")["RMSE"].notna().tolist() == [False, True]

    assert in_process("train", *sweep, succeeds=False).count("Skipped") == 1
    assert "Skipped" not in in_process("train", *sweep, "seed=1", succeeds=False)


def test_a_finished_job_runs_again_for_changed_code_but_not_for_a_new_column(in_process, tmp_path, monkeypatch):
    (tmp_path / "own_size.py").write_text("HIDDEN = 2")
    (tmp_path / "own_net.py").write_text(
        "import own_size\nfrom gridnn.models import MLP\ndef net(inputs): return MLP(inputs, own_size.HIDDEN)"
    )
    monkeypatch.syspath_prepend(tmp_path)
    own = "model=custom", "model._target_=own_net.net", "optimizer=lm", "optimizer.epochs=2", "features=lags"
    sweep = "train", "-m", "split.rows=200", *own, UNDRAWN, "hydra.sweep.dir=out"
    in_process(*sweep)
    assert "Skipped" in in_process(*sweep, "+columns.bias=test.bias")
    assert table("out")["bias"].notna().all()
    (tmp_path / "own_size.py").write_text("HIDDEN = 11")
    assert "Skipped" not in in_process(*sweep)


def test_a_later_sweep_into_the_folder_adds_its_arms_and_replaces_none(in_process, monkeypatch):
    monkeypatch.setattr("gridnn.runs.comparing.comparison.compare", str)
    sweep = "train", "-m", "task=regression", "dataset.rows=100", "optimizer.epochs=1", UNDRAWN, "hydra.sweep.dir=out"
    in_process(*sweep, "model.hidden=2,3")
    assert "Skipped" in in_process(*sweep, "model.hidden=3")
    in_process(*sweep, "model.hidden=4")
    in_process(*sweep, "model.hidden=4", "dataset=friedman2")
    assert "Skipped" in in_process(*sweep, "model.hidden=4", "dataset=friedman2")
    names = sorted(path.parent.name.removeprefix("model.hidden=") for path in Path("out").glob("*/run.json"))
    assert names == ["2", "3", "4", "4+dataset=friedman2+task=regression"]


def test_the_swarms_that_a_glob_chooses_share_an_option(in_process):
    swarms = "optimizer=glob([alc_*,bam_*])", "optimizer.particles=3", "optimizer.iterations=2"
    in_process("train", "-m", "split.rows=200", "features=lags", *swarms, UNDRAWN, "hydra.sweep.dir=out")
    names = sorted(path.parent.name for path in Path("out").glob("*/run.json"))
    assert names == ["optimizer=alc_pso", "optimizer=bam_pso"]


def test_an_option_that_only_a_search_knows_names_its_jobs_folder():
    assert job_name({"dataset"}, False, {}, ["dataset=load", "model.hidden=7"]) == "model.hidden=7"


def test_an_experiment_is_compared_in_its_papers_columns(in_process):
    in_process(
        "train", "-m", "experiment=welch2009", "repeats=2", "optimizer.iterations=3", UNDRAWN, "hydra.sweep.dir=out"
    )
    assert table("out")["model"].tolist() == ["mlp", "elman", "srn"]
    assert (table("out")["worst training MSE"] > table("out")["best training MSE"]).all()


@pytest.mark.parametrize(("choice", "lags"), [("features.lags=8", [8]), ("features=lags,cao", [12, 3])])
def test_an_experiment_takes_other_lags_or_caos_beside_its_own(choice, lags, in_process):
    brief = "repeats=1", "optimizer=pso", "optimizer.iterations=3", UNDRAWN
    in_process("train", "-m", "experiment=rangel2014", choice, *brief, "hydra.sweep.dir=out")
    assert table("out")["lags"].tolist() == lags


def test_optuna_minimises_the_validation_error(in_process):
    in_process("train", *QUICK, UNDRAWN, "search=ekf", "hydra.sweeper.n_trials=2", "hydra.sweep.dir=out")
    errors = [json.loads(path.read_text())["validation"]["rmse"] for path in Path("out").glob("*/metrics.json")]
    assert len(set(errors)) == 2
    assert f"best_value: {min(errors)}" in Path("out/optimization_results.yaml").read_text()


@pytest.mark.ray
def test_a_ray_cluster_of_two_nodes_gives_the_serial_table(command, tmp_path):
    command("train", *SWEEP, "hydra.sweep.dir=serial")
    launcher = "hydra/launcher=ray", f"hydra.launcher.ray.init.address={RAY}"
    on_ray(tmp_path, "train", *SWEEP, f"hydra.sweep.dir={tmp_path / 'ray'}", *launcher)
    assert_frame_equal(table(tmp_path / "serial"), table(tmp_path / "ray"), check_exact=True)


def test_the_seasons_of_welchs_future_work_are_tested_on_their_own_rows(in_process):
    brief = "repeats=2", "optimizer.iterations=30", "model=mlp,srn", "arm=jan_mar,jul_sep", UNDRAWN
    in_process("train", "-m", "experiment=welch2009_seasons", *brief, "hydra.sweep.dir=out")
    assert table("out").groupby("arm")["p_value"].count().tolist() == [1, 1]
    assert set(table("out")["weights"]) == {50}
    assert set(pd.read_csv("out/arm=jan_mar,model=srn/losses.csv")["time"].str[:7]) == {"2017-03"}


def test_values_that_differ_only_in_case_get_folders_that_differ_in_more(in_process, load):
    load.set_axis(["Load", "load"], axis=1)[:100].to_csv("two.csv")
    data = "dataset=file", "dataset.path=two.csv", "dataset.target=Load,load", "forecast.members=1"
    in_process("train", "-m", *data, UNDRAWN, "hydra.sweep.dir=out")
    assert len({path.parent.name.casefold() for path in Path("out").glob("*/run.json")}) == 2
