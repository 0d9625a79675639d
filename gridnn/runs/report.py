"""A run's report.html."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from gridnn.forecast.metrics import NEGLIGIBLE, relative_errors
from gridnn.runs import datasets, plots
from gridnn.runs.pages import Panel, write_page
from gridnn.runs.summary import Summary
from gridnn.runs.tables import figure, percent

ZOOM_ROWS = 200


def zoomed_forecast(summary: Summary) -> Figure:
    return plots.forecast(summary.shown.iloc[:ZOOM_ROWS], summary.label)


def write_report(path: Path, summary: Summary) -> None:
    metrics, test, shown = summary.metrics, summary.metrics["test"], summary.shown
    curve, conditions = pd.DataFrame(summary.record.curve).set_index("step"), summary.conditions(metrics["leads"][-1:])
    panels = [
        Panel(
            "Training",
            plots.curves(dict(curve.items())),
            "The first network" + (f", of {metrics['networks']}" if metrics["networks"] > 1 else ""),
        )
    ]
    headlines = None
    if test:
        relative = pd.Series(
            100 * relative_errors(shown["actual"].to_numpy(), shown["predicted"].to_numpy()), shown.index
        )
        panels = [
            Panel(
                "Beside the baselines",
                summary.beside_baselines(),
                "On the same test rows. Skill is the share of persistence's RMSE that is removed.",
            ),
            Panel("Forecast and measurement", plots.forecast(shown, summary.label), f"All test rows, {conditions}"),
            Panel("Close up", zoomed_forecast(summary), f"The first test rows, {conditions}"),
            Panel(
                "Error",
                plots.trace(shown["predicted"] - shown["actual"], summary.label, 2.3),
                f"Forecast minus measurement, {conditions}",
            ),
            Panel(
                "Relative error",
                plots.trace(relative, "error (% of measured)", 2.3),
                f"Left out where the measurement is under {NEGLIGIBLE:.0%} of its mean size; {conditions}",
            ),
            Panel("Forecast against measurement", plots.scatter(shown, summary.label), conditions.capitalize()),
            *panels,
        ]
        if len(metrics["leads"]) > 1:
            errors = {
                int(lead): {"forecast": each["rmse"], "persistence": each["persistence_rmse"]}
                for lead, each in metrics["by_lead"].items()
                if each
            }
            panels.append(
                Panel(
                    "Error by lead",
                    plots.by_lead(pd.DataFrame(errors).T, summary.label),
                    f"{metrics['mode'].capitalize()} mode",
                )
            )
        headlines = {
            "test RMSE": figure(test["rmse"]),
            "persistence": figure(test["persistence_rmse"]),
            "skill": percent(test["skill"]),
            "coverage": percent(test["coverage"]),
        }
    panels += [
        Panel("All measures", summary.by_part()),
        *(Panel(*pair) for pair in summary.breakdowns(most=12).items()),
    ]
    panels.append(Panel("To reproduce it", summary.record.command))
    lines = [summary.conditions(metrics["leads"]).capitalize(), summary.training, summary.verdict]
    write_page(path, f"{datasets.title(summary.settings['dataset'])}: {summary.label}", lines, panels, headlines)
