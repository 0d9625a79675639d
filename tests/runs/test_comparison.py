"""Comparisons of runs whose folders are written by hand, so that what should be found is known."""

import json

import numpy as np
import pandas as pd
import pytest

from gridnn.errors import InputError
from gridnn.evaluation.metrics import measure, over_repeats
from gridnn.evaluation.significance import losses_of, mean_losses
from gridnn.reports.latex import Block, Entry, as_latex
from gridnn.runs.comparing.arms import arms_of
from gridnn.runs.comparing.comparison import compare
from gridnn.runs.comparing.findings import Findings
from gridnn.runs.comparing.paper import table_for_a_paper
from gridnn.runs.comparing.runs import runs_in
from gridnn.runs.record import RunRecord


def write_run(sweep, overrides, error, *, repeats=1, first=0, curve=(4.0, 1.0), **others):
    """A regression's run, whose errors are `error` times a noise that depends on the seed. Its ridge has RMSE 2."""
    given = dict(override.split("=") for override in overrides.split())
    seed = int(given.get("seed", 0))
    folder = sweep / overrides
    folder.mkdir()
    record = RunRecord(overrides.split(), {}, [], len(list(sweep.iterdir())), "", {}, seed=seed)
    record.dataset = given.get("dataset", "plant")
    if error is None:
        record.error = "It diverged."
        record.write(folder)
        return
    rows = pd.DataFrame({"row": np.arange(first, first + 100)}).assign(actual=lambda table: 10.0 + table["row"])
    noises = [np.random.default_rng(own).normal(size=100) for own in range(seed, seed + repeats)]
    tables = [rows.assign(predicted=rows["actual"] + error * noise / np.sqrt(np.mean(noise**2))) for noise in noises]
    tests = [measure(table, 1.0) for table in tables]
    runs = [{"train": test, "validation": test, "test": test, "by_fold": [test]} for test in tests]
    metrics = runs[0] | over_repeats(runs, [{"cpu_seconds": 1.0, "passes": 2.0, "best_epoch": 2}] * repeats, 0)
    metrics |= {"baselines": {"linear": 2.0}, "backend": "numba"} | others
    (folder / "metrics.json").write_text(json.dumps(metrics))
    tables[0].to_csv(folder / "predictions.csv", index=False)
    mean_losses(list(map(losses_of, tables))).to_csv(folder / "losses.csv")
    steps = np.arange(1, len(curve) + 1)
    points = pd.DataFrame({"seconds": steps / 10, "passes": steps, "training": curve, "validation": curve})
    pd.concat(points.assign(repeat=number + 1) for number in range(repeats)).to_csv(folder / "training_curves.csv")
    record.score = error
    record.write(folder)


def findings_in(folder):
    return Findings(arms_of(runs_in(folder), folder), {})


def column(findings, title):
    return [row[title] for row in findings.rows.values()]


def said(findings):
    return " ".join(findings.notes())


def test_seeds_are_repeats_of_one_arm_and_a_shared_seed_counts_once(tmp_path):
    for seed, error in ((0, 3.0), (1, 3.0), (10, 6.0)):
        write_run(tmp_path, f"optimizer=lm seed={seed}", error, repeats=2)
    write_run(tmp_path, "optimizer=ekf seed=0", 2.5)
    findings = findings_in(tmp_path)
    assert (column(findings, "optimizer"), column(findings, "repeats")) == (["lm", "ekf"], [5, 1])
    assert column(findings, "RMSE") == pytest.approx([4.2, 2.5])
    assert column(findings, "skill vs best baseline") == pytest.approx([-1.1, -0.25])
    assert "Every arm loses to the best baseline, ridge" in said(findings)


def test_an_identical_arm_changes_no_p_value(tmp_path):
    write_run(tmp_path, "model=mlp optimizer=lm", 1.0)
    write_run(tmp_path, "model=mlp optimizer=gd", 1.5)
    _, alone = column(findings_in(tmp_path), "p_value")
    write_run(tmp_path, "model=rmlp optimizer=gd", 1.5)
    findings = findings_in(tmp_path)
    assert column(findings, "p_value") == [None, alone, alone]
    assert "Worse by more than chance: mlp, gd." in said(findings) and "an RMLP is an MLP" in said(findings)


def test_an_option_that_was_not_given_has_its_default_and_a_repeated_run_is_no_new_arm(tmp_path):
    for overrides, error in (
        ("seed=0", 1.0),
        ("seed=1", 2.0),
        ("seed=0 model.hidden=10", 1.0),
        ("model.hidden=4", 3.0),
    ):
        write_run(tmp_path, overrides, error)
        (tmp_path / overrides / ".hydra").mkdir()
        (tmp_path / overrides / ".hydra" / "config.yaml").write_text("model: {hidden: 10}")
    findings = findings_in(tmp_path)
    assert [arm.name for arm in findings.arms] == ["model.hidden=10", "model.hidden=4"]
    assert column(findings, "repeats") == [2, 1] and column(findings, "RMSE") == pytest.approx([1.5, 3])

    write_run(tmp_path, "report=false model.hidden=4", 2.5)
    assert column(findings_in(tmp_path), "run") == ["", "model.hidden=4", "report=false model.hidden=4"]


def test_a_file_is_named_by_its_path(tmp_path):
    write_run(tmp_path, "dataset=friedman", 1.0)
    write_run(tmp_path, "dataset=file dataset.path=mine.csv", 1.0, first=500)
    assert [problem.name for problem in findings_in(tmp_path).problems] == ["friedman", "mine.csv"]


def test_rows_and_leads_make_problems_but_not_datasets(tmp_path):
    for first in (0, 500):
        for optimizer, error in (("lm", 1.0), ("gd", 3.0)):
            write_run(tmp_path, f"split.rows={first} optimizer={optimizer}", error + first, first=first)
    findings = findings_in(tmp_path)
    assert [problem.name for problem in findings.problems] == ["plant, split.rows=0", "plant, split.rows=500"]
    assert [value is None for value in column(findings, "p_value")] == [True, False, True, False]
    assert not findings.rankings


def test_ranks_put_a_failure_last_and_leave_out_a_free_run_and_a_twin(tmp_path):
    for dataset, first in (("a", 0), ("b", 500)):
        for model, error in (("mlp", 1.0), ("rmlp", 1.0), ("elman", 0.5 if first else None), ("srn", 2.0)):
            write_run(tmp_path, f"dataset={dataset} model={model}", error, first=first)
        write_run(tmp_path, f"dataset={dataset} model=free", 0.1, first=first, free_run=True, baselines={})
    write_run(tmp_path, "dataset=a model=gru", 0.2)
    findings = findings_in(tmp_path)
    assert "not run on every dataset: gru." in said(findings)
    assert findings.rankings[0].ranks.means.to_dict() == {"mlp": 1.5, "elman": 2.0, "srn": 2.5}
    assert "since tested as a free run: free." in said(findings)
    latex = table_for_a_paper(findings.problems, {})
    assert r"elman & -- & $\mathbf{0.5000}$" in latex and r"ridge & $2.0000$ & $2.0000$" in latex
    assert r"free & $0.1000{}^{\dagger}$" in latex and "Tested as a free run." in latex


def test_an_arm_that_is_added_later_takes_its_place_among_the_others(tmp_path):
    for dataset, optimizer in ("bl", "be", "al", "ae", "bp", "ap"):
        write_run(tmp_path, f"dataset={dataset} optimizer={optimizer}", 1.0)
    assert [arm.name for arm in findings_in(tmp_path).arms] == ["b, l", "b, e", "b, p", "a, l", "a, e", "a, p"]


def test_a_slower_backend_is_named(tmp_path):
    write_run(tmp_path, "optimizer=ekf", 1.0)
    write_run(tmp_path, "optimizer=mine", 2.0, backend="mixed")
    assert "are not comparable: mine." in said(findings_in(tmp_path))


def test_the_time_to_a_target_is_that_of_the_first_point_within_five_percent_of_the_least_rmse(tmp_path):
    for name, curve in (("a", (9, 4, 1)), ("b", (9, 1.04**2, 1.2)), ("c", (1.06**2, 2, 2))):
        write_run(tmp_path, f"optimizer={name}", 1.0, curve=curve)
    assert column(findings_in(tmp_path), "seconds_to_target") == [0.3, 0.2, None]


def test_an_arm_that_reaches_the_target_half_the_time_takes_twice_as_long(tmp_path):
    for seed, erratic in enumerate([(9, 1), (9, 9)]):
        write_run(tmp_path, f"optimizer=steady seed={seed}", 1.0, curve=(9, 9, 1))
        write_run(tmp_path, f"optimizer=erratic seed={seed}", 1.0, curve=erratic)
    findings = findings_in(tmp_path)
    assert column(findings, "seconds_to_target") == pytest.approx([0.3, 0.4])
    assert column(findings, "reached_target") == [1, 0.5]


def test_a_comparison_writes_its_files_and_keeps_off_the_users(tmp_path):
    for hidden in (2, 4):
        for rate in (0.1, 1):
            write_run(tmp_path, f"model.hidden={hidden} optimizer.lr={rate}", hidden + rate, repeats=2)
    (tmp_path / "curves.csv").write_text("mine")
    with pytest.raises(InputError, match=r"curves\.csv"):
        compare(tmp_path)
    (tmp_path / "curves.csv").rename(tmp_path / "ranking_notes.csv")
    with pytest.raises(InputError, match=r"test\.bais.*'test\.bias'"):
        compare(tmp_path, {"bias": "test.bais"})

    printed = compare(tmp_path, {"largest": "test.max_error"})
    assert max(len(line) for line in printed.splitlines()[:-1]) <= 100
    assert "largest" in pd.read_csv(tmp_path / "comparison.csv") and len(pd.read_csv(tmp_path / "by_fold.csv")) == 8
    pictures = {path.stem for path in tmp_path.glob("*.png")}
    assert {"sensitivity_model.hidden", "heat_map_model.hidden_optimizer.lr", "profile"} <= pictures
    assert (tmp_path / "comparison.html").read_text().count("<img") == len(pictures)
    assert (tmp_path / "ranking_notes.csv").read_text() == "mine"


def test_a_run_of_an_earlier_release_has_its_curve_from_its_record(tmp_path):
    write_run(tmp_path, "model=mlp", 1.0)
    run = tmp_path / "model=mlp"
    metrics = json.loads((run / "metrics.json").read_text())
    del metrics["best_epoch"], metrics["repeats"]["spending"], metrics["repeats"]["runs"][0]["test"]["nrmse"]
    (run / "metrics.json").write_text(json.dumps(metrics))
    (run / "training_curves.csv").unlink()
    curve = [{"step": 1, "training": 3.0}, {"step": 2, "training": 2.0}, {"step": 2, "training": 0.5}]
    (run / "run.json").write_text(json.dumps(json.loads((run / "run.json").read_text()) | {"curve": curve}))
    (arm,) = findings_in(tmp_path).arms
    assert arm.curves["training"].tolist() == [3, 2]
    assert arm.value("test.nrmse") == pytest.approx(1 / 59.5)


@pytest.mark.parametrize(
    ("value", "deviation", "cell"),
    [
        (116.83, 4.92, r"$116.8 \pm 4.9$"),
        (1.43117, 0.00002, r"$1.431 \pm 0.000$"),
        (43321.7, 3480.2, r"$43322 \pm 3480$"),
        (3.14159, None, "$3.142$"),
        (1.7e-9, None, r"$1.7 \cdot 10^{-9}$"),
    ],
)
def test_a_cell_of_latex_has_the_digits_that_its_deviation_allows(value, deviation, cell):
    latex = as_latex("", [Block("", {"RMSE": [Entry("[a_b] 5%", value, deviation)]})])
    assert rf"{{[}}a\_b] 5\% & {cell} \\" in latex


def test_columns_for_which_a_page_has_no_room_go_on_below():
    latex = as_latex("", [Block("", {f"d{number}": [Entry("lm", number)] for number in range(7)})])
    body = [line.replace(r"\midrule", "").strip(" \\") for line in latex.splitlines() if "&" in line]
    assert body == ["& d0 & d1 & d2 & d3", "lm & 0 & 1 & 2 & 3", "& d4 & d5 & d6 &", "lm & 4 & 5 & 6 &"]


def test_a_sweep_in_which_every_job_failed_lists_the_causes(tmp_path):
    for hidden in (2, 3):
        write_run(tmp_path, f"model.hidden={hidden}", None)
    assert compare(tmp_path).count("It diverged.") == 2
    assert pd.read_csv(tmp_path / "comparison.csv")["failure"].tolist() == ["It diverged."] * 2


def test_the_table_of_runs_that_differ_in_many_options_fits_the_console(tmp_path):
    for value in (1, 2):
        write_run(tmp_path, " ".join(f"optimizer.option_{number}={value}" for number in range(8)), None)
    assert max(map(len, compare(tmp_path).split("\n\n")[0].splitlines())) <= 100


def test_the_console_names_an_arm_by_its_options_if_they_fit(tmp_path):
    for folder, size in (("x", 1), ("y", 2)):
        overrides = f"dataset=file dataset.path={size}.csv dataset.target={folder} optimizer={folder} model=m{size}"
        write_run(tmp_path, f"{overrides} features=f{size}", None)
        (tmp_path / f"{overrides} features=f{size}").rename(tmp_path / folder)
    write_run(tmp_path, "dataset=friedman", None)
    assert compare(tmp_path).count("1.csv, x, x, m1, f1") == 2
