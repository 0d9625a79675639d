"""Real sweeps: serial, under joblib, on a Ray cluster, and by Optuna."""

import json
from pathlib import Path

import pandas as pd
import pytest
from conftest import RAY, on_ray
from pandas.testing import assert_frame_equal

QUICK = ["-m", "split.rows=300", "forecast.members=2"]
SWEEP = [*QUICK, "model=mlp,elman", "optimizer=ekf,pso", "model.hidden=3"]
UNDRAWN = "report=false"


def table(folder):
    return pd.read_csv(Path(folder, "comparison.csv")).drop(columns=["fit seconds", "cpu_seconds"])


def test_joblib_gives_the_serial_table(in_process):
    in_process("train", *SWEEP, UNDRAWN, "hydra.sweep.dir=serial")
    in_process("train", *SWEEP, UNDRAWN, "hydra.sweep.dir=parallel", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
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


def test_a_comparison_tests_each_arm_against_the_best_on_its_own_rows_and_names_equal_arms(in_process):
    small = "dataset=load", "split.rows=800", "features=lags", "forecast.quantiles=[0.5]", "optimizer=adam", UNDRAWN
    swept = "model=mlp,rmlp", "optimizer.lr=0,0.01", "forecast.leads=[1],[2]", "optimizer.epochs=100"
    printed = in_process("train", "-m", *small, *swept, "hydra.sweep.dir=out")
    arms = table("out").set_index(["optimizer.lr", "model"])
    assert (arms.loc[0, ["p_value", "pinball p_value"]] < 0.01).all(axis=None)
    assert arms.loc[0.01, "p_value"].fillna(-1).tolist() == [-1, -1, 1, 1]
    assert printed.count("an RMLP is an MLP") == 4
    assert "The best is mlp, optimizer.lr=0.01, forecast.leads=[2]." in printed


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


def test_a_comparison_says_when_its_test_is_too_short_for_a_p_value(in_process):
    printed = in_process("train", *QUICK, "model.hidden=2,3", UNDRAWN, "hydra.sweep.dir=out")
    assert table("out")["p_value"].isna().all() and "the test is too short for this horizon" in printed
