"""The result of a regression or a simulation, in words, tables and figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from gridnn.errors import listed
from gridnn.evaluation.metrics import PARTS, rmse
from gridnn.reports import plots
from gridnn.reports.pages import Panel, write_page
from gridnn.reports.picture import Picture
from gridnn.reports.summary import training_in_words
from gridnn.reports.tables import as_text, figure, percent
from gridnn.training.session import Point

Table = list[dict[str, str]]

MOST_DRAWN = 6  # targets
ZOOM_ROWS = 200


@dataclass
class TaskReport:
    title: str
    method: str  # the model and the optimizer
    linear_name: str  # of the linear baseline
    unit: str | None
    metrics: dict[str, Any]
    test: pd.DataFrame  # with the baselines' predictions
    curve: list[Point]
    reproduction: dict[str, str]  # commands and checksums, by their headings

    @property
    def training(self) -> str:
        return f"{training_in_words(self.method, self.metrics)} The inputs are {listed(self.metrics['inputs'])}."

    @property
    def verdict(self) -> str:
        if not self.metrics["test"]:
            return "No rows were held out, so there is no test."
        best = self.metrics["best_baseline"]
        pooled = " over all the targets" if len(self.metrics["test"]["by_target"]) > 1 else ""
        sentences = [
            f"The test RMSE{pooled} is {figure(self.metrics['test']['rmse'])}, against {figure(best['rmse'])} for the "
            f"{self._names[best['name']]}, which is the best baseline."
        ]
        if losses := [self._names[name] for name in self.metrics["loses_to"]]:
            sentences.append(f"This run loses to the {' and the '.join(losses)}.")
        if self.metrics["free_run"]:
            warmup = self.metrics["task_options"]["warmup"]
            sentences.append(f"Every score is of a free run, after a warm-up of {warmup} rows.")
        return " ".join(sentences)

    def as_text(self) -> str:
        return "\n\n".join([self.training, *map(as_text, self._tables().values()), self.verdict])

    def picture(self) -> Picture:
        """Draw the first target's test."""
        name, rows = next(self._targets())
        if self.metrics["free_run"]:
            return plots.as_picture(_free_run(rows[:ZOOM_ROWS], self._label(name), self.linear_name), "png")
        return plots.as_picture(plots.scatter(rows, self._label(name), "predicted"), "png")

    def write(self, path: Path) -> dict[str, Picture]:
        headlines = None
        if test := self.metrics["test"]:
            best = self.metrics["best_baseline"]
            name = self._names[best["name"]]
            headlines = {"test RMSE": figure(test["rmse"]), name: figure(best["rmse"])}
            headlines[f"skill vs the {name}"] = percent(best["skill"])
        panels = [Panel(title, table) for title, table in self._tables().items()]
        panels += self._figures()
        panels += [Panel(title, text) for title, text in self.reproduction.items()]
        return write_page(path, self.title, [self.training, self.verdict], panels, headlines)

    @property
    def _names(self) -> dict[str, str]:
        return {"predicted": self.method, "linear": self.linear_name, "mean": "training mean"}

    def _label(self, target: str) -> str:
        return f"{target} ({self.unit})" if self.unit else target

    def _targets(self) -> Iterator[tuple[str, pd.DataFrame]]:
        return iter(self.test.groupby("target", sort=False))

    def _tables(self) -> dict[str, Table]:
        measured = {name: rows.dropna(subset="actual") for name, rows in self._targets()}
        beside = [
            {"test RMSE": name}
            | {title: figure(rmse(rows[column] - rows["actual"])) for column, title in self._names.items()}
            for name, rows in measured.items()
            if len(rows)
        ]
        titles = {"rows": "values", "rmse": "RMSE", "mae": "MAE", "max_error": "largest", "correlation": "correlation"}
        by_part = [
            {"part": part} | {title: figure(self.metrics[part][key]) for key, title in titles.items()}
            for part in PARTS
            if self.metrics[part]
        ]
        repeats = self.metrics["repeats"]
        count = len(repeats["runs"])
        over_repeats = [
            {f"RMSE of {count} repeats": part} | {key: figure(value) for key, value in repeats[part]["rmse"].items()}
            for part in PARTS
            if count > 1 and repeats[part]
        ]
        tables = {"Beside the baselines": beside, "All measures": by_part, "Over the repeats": over_repeats}
        return {title: table for title, table in tables.items() if table}

    def _figures(self) -> Iterator[Panel]:
        drawn = list(self._targets())[:MOST_DRAWN]
        for name, rows in drawn if self.metrics["free_run"] else ():
            label = self._label(name)
            yield Panel(
                f"The free run of {name}", _free_run(rows[:ZOOM_ROWS], label, self.linear_name), "The first test rows"
            )
            yield Panel(f"The error of {name}", _errors(rows, label), "Simulated minus measured, on all the test rows")
        curve = pd.DataFrame(self.curve).set_index("step").filter(["training", "validation"])
        yield Panel("Training", plots.curves(dict(curve.items())), "Of the repeat that was kept")
        for name, rows in drawn:
            yield Panel(f"Predicted against measured {name}", plots.scatter(rows, self._label(name), "predicted"))


@plots.styled
def _free_run(rows: pd.DataFrame, label: str, linear_name: str) -> Figure:
    drawing, axes = plots.new_axes(plots.WIDE, "row", label, xmargin=0)
    rows = _with_breaks(rows)
    axes.plot(rows["actual"], color=plots.INK, linewidth=1.8, label="measured")
    axes.plot(rows["predicted"], color=plots.WARM, linestyle="-", label="simulated")
    limits = axes.get_ylim()  # a baseline that diverges must not flatten the rest
    axes.plot(rows["linear"], color=plots.MUTED, linestyle="--", linewidth=1, label=linear_name, zorder=1)
    axes.set_ylim(limits)
    plots.legend_above(axes)
    return drawing


@plots.styled
def _errors(rows: pd.DataFrame, label: str) -> Figure:
    drawing, axes = plots.new_axes((plots.WIDE[0], 2.3), "row", label, xmargin=0)
    rows = _with_breaks(rows)
    axes.plot(rows["predicted"] - rows["actual"], linewidth=0.6, rasterized=True)
    return drawing


def _with_breaks(rows: pd.DataFrame) -> pd.DataFrame:
    """No line joins the rows on either side of a warm-up."""
    return rows.set_index("row").reindex(range(rows["row"].min(), rows["row"].max() + 1))
