"""A run's report.html."""

from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from gridnn.evaluation.metrics import NEGLIGIBLE, relative_errors
from gridnn.features import Cao
from gridnn.reports import plots
from gridnn.reports.pages import Panel, write_page
from gridnn.reports.picture import Picture
from gridnn.reports.summary import Summary
from gridnn.reports.tables import figure, percent
from gridnn.reports.terms import TERMS

ZOOM_ROWS = 200
MOST_BARS = 15


def close_up(summary: Summary) -> Picture:
    """The first test rows, as a fan chart if there are quantiles. It is a PNG, so that TensorBoard can show it too."""
    return plots.as_picture(plots.forecast(summary.shown.iloc[:ZOOM_ROWS], summary.label, summary.levels), "png")


def write_report(path: Path, summary: Summary, picture: Callable[[], Picture]) -> dict[str, Picture]:
    """`picture` gives the close-up."""
    metrics = summary.metrics
    test = summary.metrics["test"]
    headlines = None
    panels = (
        [*_of_the_test(summary, picture), _training(summary), *_by_lead_and_weight(summary)]
        if test
        else [_training(summary)]
    )
    if test:
        best = metrics["best_baseline"]
        by_day = metrics["daytime_coverage"]
        headlines = {"test RMSE": figure(test["rmse"]), summary.best_baseline: figure(best["rmse"])}
        headlines |= {
            f"skill vs {summary.best_baseline}": percent(best["skill"]),
            "coverage": percent(test["coverage"]),
        }
        headlines |= {} if by_day is None else {"coverage by day": percent(by_day)}
        headlines |= {"pinball loss": figure(test["pinball"])} if "pinball" in test else {}
    if isinstance(features := summary.result.forecaster.pipeline.candidates.model.features, Cao):
        note = f"On the training rows. E1 levels off at {features.delays}, so the model sees that many readings."
        panels.append(Panel("Cao's curves", plots.cao_curves(features.e1, features.e2, features.delays), note))
    panels.append(Panel("All measures", summary.by_part()))
    panels += [Panel(title, table) for title, table in summary.breakdowns(most=12).items()]
    panels.append(Panel("Terms", [{"term": term, "meaning": meaning} for term, meaning in TERMS.items()]))
    panels += [Panel(title, text) for title, text in summary.about.reproduction.items()]
    lines = [summary.conditions(metrics["leads"]).capitalize(), summary.training, summary.verdict]
    return write_page(path, f"{summary.about.title}: {summary.label}", lines, panels, headlines)


def _training(summary: Summary) -> Panel:
    curve = pd.DataFrame(summary.result.curve).set_index("step").filter(["training", "validation"])
    note = "Of one network, at the longest leads"
    return Panel("Training", plots.curves(dict(curve.items())), note)


def _of_the_test(summary: Summary, picture: Callable[[], Picture]) -> Iterator[Panel]:
    shown = summary.shown
    label = summary.label
    conditions = summary.conditions_shown
    note = "On the same test rows. The terms are explained at the end of this page."
    yield Panel("Beside the baselines", summary.beside_baselines(), note)
    if candidates := summary.candidates():
        note = "Each candidate's error on its own, and its mean weight. The networks are the model that you chose."
        yield Panel("The candidates", candidates, note)
    yield Panel("Forecast and measurement", plots.forecast(shown, label, []), f"All test rows, {conditions}")
    if len(shown) > ZOOM_ROWS or summary.levels:
        yield Panel("Close up", picture(), f"The first test rows, {conditions}")
    errors = shown["predicted"] - shown["actual"]
    yield Panel("Error", plots.trace(errors, label, 2.3), f"Forecast minus measurement, {conditions}")
    relative = 100 * relative_errors(shown["actual"].to_numpy(), shown["predicted"].to_numpy())
    note = f"Left out where the measurement is under {NEGLIGIBLE:.0%} of its mean size; {conditions}"
    yield Panel("Relative error", plots.trace(pd.Series(relative, shown.index), "error (% of measured)", 2.3), note)
    yield Panel("Forecast against measurement", plots.scatter(shown, label), conditions.capitalize())
    if summary.levels:
        shares = list(summary.metrics["test"]["shares"].values())
        note = "Of the test readings, at all leads. Ties, as at night, may count on either side."
        yield Panel("Shares below the quantiles", plots.shares(summary.levels, shares), note)


def _by_lead_and_weight(summary: Summary) -> Iterator[Panel]:
    metrics = summary.metrics
    errors = {
        int(lead): {"forecast": scores["rmse"], "persistence": scores["persistence_rmse"]}
        for lead, scores in metrics["by_lead"].items()
        if scores
    }
    if len(errors) > 1:
        drawn = plots.by_lead(pd.DataFrame(errors).T, summary.label, plots.HALF if summary.levels else plots.WIDE)
        yield Panel("Error by lead", drawn, f"{metrics['mode'].capitalize()} mode")
    importance = 100 * pd.Series(metrics.get("importance", {}), dtype=float).nlargest(MOST_BARS)
    if len(metrics["weighed"]) > 1:
        note = "What each candidate counted for, by its recent errors; the mean over the leads"
        yield Panel("Weights", plots.weights(summary.result.weights, not importance.empty), note)
    if not importance.empty:
        note = "How much worse the test is when whole days of a column are shuffled"
        yield Panel("Importance", plots.bars(importance, "rise in the RMSE (%)"), note)
