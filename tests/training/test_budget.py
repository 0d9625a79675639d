"""Training under a budget, and the comparison of arms that had one."""

import pandas as pd
import pytest
import torch
from conftest import make_load

import gridnn
from gridnn.optim import LM
from gridnn.optim.flat import flatten
from gridnn.training.budget import Budget, Cost, Meter


def run_on(optimizer, budget, refit=None, **options):
    options |= {"budget": budget}
    forecaster = gridnn.Forecaster("load", features="lags", optimizer=optimizer, optimizer_options=options, refit=refit)
    return gridnn.backtest(forecaster, make_load(20))


@pytest.mark.parametrize(
    ("optimizer", "options", "passes", "largest_step"),
    [
        ("ekf", {}, 7.5, 0.1),
        ("ekf", {"blocks": False}, 7.5, 0.2),
        ("pso_ekf", {}, 64, 1),
        ("lm", {}, 20, 6),
        ("adam", {"batch": 32}, 7.5, 0.1),
        ("lbfgs", {}, 60, 4),
        ("lbfgs", {}, 3, 4),
        ("pso", {}, 12_000, 150),
        ("bam_pso", {}, 3000, 70),
    ],
)
def test_a_budget_of_passes_is_spent_and_gives_one_result(optimizer, options, passes, largest_step):
    first, second = (run_on(optimizer, {"passes": passes}, **options) for _ in range(2))
    assert first.metrics["stop_reason"] == "budget"
    assert passes - 1e-6 <= first.metrics["passes"] <= passes + largest_step
    pd.testing.assert_frame_equal(first.predictions, second.predictions, check_exact=True)


def test_a_budget_of_seconds_replaces_the_epochs():
    metrics = run_on("adam", {"seconds": 0.3}, epochs=1).metrics
    assert metrics["stop_reason"] == "budget" and metrics["cpu_seconds"] >= 0.3 and metrics["passes"] > 1


def test_a_search_whose_steps_are_too_long_for_its_trials_ends_with_its_half_of_the_budget(caplog):
    search = {"ranges": {"vmax": [0.01, 0.3]}, "particles": 5, "generations": 1}
    metrics = run_on("pso", {"passes": 80}, particles=10, tune=search).metrics
    # A trial launches ten particles and moves them once, so two trials spend the forty passes.
    assert metrics["passes"] == 80 and "only 2 of the search's 5 trials" in caplog.text


def test_a_refit_is_paid_from_the_budget():
    assert 20 < run_on("adam", {"passes": 40}, refit=True).metrics["passes"] <= 40


def test_a_budget_of_nothing_is_refused():
    with pytest.raises(gridnn.InputError, match="budget: passes must be"):
        run_on("lm", {"passes": 0})


def test_a_step_that_would_overrun_the_seconds_is_not_begun(monkeypatch):
    clock = iter([0, 0.45, 0.9, 0.9])
    monkeypatch.setattr("gridnn.training.budget.cpu_seconds", lambda: next(clock))
    meter = Meter(Budget(seconds=1), Cost())
    assert [meter.is_exhausted() for _ in range(3)] == [False, True, True]


def test_short_of_seconds_lm_steps_on_samples_and_ends_on_all_the_rows(monkeypatch):
    """The clock counts the rows that were stepped on, so the budget is worth twenty whole steps."""
    rows = []

    class Counting(LM):
        def step(self, closure):
            rows.append(closure.count)
            return super().step(closure)

    monkeypatch.setattr("gridnn.training.budget.cpu_seconds", lambda: sum(rows) / 2000)
    torch.manual_seed(0)
    net, x = torch.nn.Linear(3, 1).double(), torch.randn(100, 3).double()
    y = x.sum(dim=1, keepdim=True) + torch.randn(100, 1)
    gridnn.fit(net, x, y, Counting, curvature="auto", budget={"seconds": 1})
    assert (rows[0], rows[-1]) == (20, 100)
    expected = torch.linalg.lstsq(torch.nn.functional.pad(x, (0, 1), value=1), y).solution
    torch.testing.assert_close(flatten(net.parameters()), expected[:, 0])
