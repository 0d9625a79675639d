"""A run's result in words and small tables, for the terminal and the report alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.clock import describe
from gridnn.evaluation.metrics import skill
from gridnn.forecast.backtesting import Backtest
from gridnn.reports.tables import as_text, figure, percent
from gridnn.reports.terms import explained, spoken

Table = list[dict[str, str]]
_BACKENDS = {"numba": "compiled code", "torch": "torch's autograd", "mixed": "a compiled model and torch's steps"}
_MODES = {"series-parallel": "from measurements (series-parallel)", "parallel": "from its own outputs (parallel)"}


class About(NamedTuple):
    """How a run was asked for."""

    title: str
    label: str  # the target's name and unit
    choices: dict[str, str | None]  # from each config group
    reproduction: dict[str, str]  # commands and checksums, by their headings
    online: bool


@dataclass
class Summary:
    result: Backtest
    about: About

    @property
    def metrics(self) -> dict[str, Any]:
        return self.result.metrics

    @property
    def label(self) -> str:
        return self.about.label

    @property
    def method(self) -> str:
        return f"{self.about.choices['model']} by {self.about.choices['optimizer']}"

    @property
    def forecaster_name(self) -> str:
        return f"{self.method}, combined" if len(self.metrics["candidates"]) > 1 else self.method

    @property
    def levels(self) -> list[float]:
        return self.result.forecaster.pipeline.spec.levels.quantiles

    @property
    def step(self) -> pd.Timedelta:
        return self.result.forecaster.pipeline.source.clock.step

    @cached_property
    def shown(self) -> pd.DataFrame:
        """One forecast of each time for the figures, on an unbroken clock: the one made longest before it."""
        table = self.result.predictions
        table = table.drop_duplicates("time", keep="last").set_index("time")
        breaks = table.index[:-1][np.diff(table.index) > 1.5 * self.step] + self.step
        return table.reindex(table.index.union(breaks))

    @property
    def conditions_shown(self) -> str:
        return self.conditions(self.metrics["leads"][-1:])

    def conditions(self, leads: list[int]) -> str:
        """Which lead and mode a figure is for."""
        forecaster = self.result.forecaster
        which = f"lead {leads[0]}" if len(leads) == 1 else f"{len(leads)} leads up to {leads[-1]}"
        notes = [
            "tomorrow" if forecaster.horizon == "tomorrow" else f"{which} ({describe(leads[-1] * self.step)} ahead)"
        ]
        notes += [f"issued at {forecaster.issue_time}"] * bool(forecaster.issue_time)
        notes += [_MODES[self.metrics["mode"]]] + ["recursive"] * (self.metrics["strategy"] == "recursive")
        return ", ".join(notes + ["online"] * self.about.online)

    @property
    def training(self) -> str:
        return training_in_words(self.method, self.metrics)

    @property
    def brief(self) -> str:
        return f"{self.training}\nThe method: {self.result.forecaster.pipeline.spec.method}."

    @property
    def verdict(self) -> str:
        sentences = self._about_the_test() if self.metrics["test"] else ["No rows were held out, so there is no test."]
        if self.metrics["weather_on_trust"]:
            sentences += ["The weather has no times of issue, so these scores assume that it was known at the time."]
        return "\n".join(sentences)

    def _about_the_test(self) -> list[str]:
        test = self.metrics["test"]
        losses = list(map(spoken, self.metrics["loses_to"]))
        best = self.metrics["best_baseline"]
        asked = self.result.forecaster.coverage
        standing = f"This run loses to these baselines: {', '.join(losses)}." if losses else "It beats every baseline."
        gain = f"Its skill is {percent(best['skill'])} against {self.best_baseline}, the best simple baseline."
        held = f"The {asked:.0%} intervals held {percent(test['coverage'])} of the test readings"
        by_day = self.metrics["daytime_coverage"]
        sentences = [gain, standing, f"{held}." if by_day is None else f"{held}, and {percent(by_day)} by day."]
        if self.metrics["free_run"]:
            sentences.insert(0, "The test is a free run, so its baselines see no test reading either.")
        if "pinball" in test:
            baseline = figure(self.metrics.get("baseline_pinball"))
            sentences += [
                f"The quantiles' pinball loss is {figure(test['pinball'])}, against {baseline} for a baseline."
            ]
        return sentences

    @property
    def best_baseline(self) -> str:
        return spoken(self.metrics["best_baseline"]["name"])

    def beside_baselines(self) -> Table:
        if not self.metrics["test"]:
            return []
        scored = self.result.predictions.dropna(subset=["actual", "persistence"])
        rows = []
        rmses = {"predicted": self.metrics["test"]["rmse"]} | self.metrics["baselines"]
        references = {self.best_baseline: self.metrics["best_baseline"]["rmse"]}
        if "persistence" in rmses:
            references["persistence"] = rmses["persistence"]
        for column, rmse in rmses.items():
            error = (scored[column] - scored["actual"]).abs()
            errors = {"RMSE": rmse, "MAE": float(error.mean()), "largest": float(error.max())}
            rows.append(
                {"test": self.forecaster_name if column == "predicted" else spoken(column)}
                | {key: figure(value) for key, value in errors.items()}
                | {f"skill vs {name}": percent(skill(rmse, reference)) for name, reference in references.items()}
            )
        return rows

    def candidates(self) -> Table:
        """Each forecast that went into the combination, with its own error. It is empty if there was only one."""
        means = self.metrics["candidates"]
        quantiles = self.metrics["quantile_weights"]
        rows = []
        for name in means | quantiles if len(means) > 1 else ():
            own = means.get(name, {})
            row = {"combined from": name, "own RMSE": figure(own.get("rmse")), "weight": percent(own.get("weight"))}
            rows.append(row | ({"weight in the quantiles": percent(quantiles.get(name))} if quantiles else {}))
        return rows

    def by_part(self) -> Table:
        names = {"rows": "rows", "rmse": "RMSE", "persistence_rmse": "persistence", "mae": "MAE", "bias": "bias"}
        names |= {"correlation": "correlation", "mare": "MARE"}
        parts = {part: self.metrics[part] for part in ("train", "validation", "test") if self.metrics[part]}
        return [
            {"part": part}
            | {title: figure(scores[key]) for key, title in names.items()}
            | {"skill vs persistence": percent(scores["skill"])}
            for part, scores in parts.items()
        ]

    def breakdowns(self, most: int | None = None) -> dict[str, Table]:
        """By lead, by fold and over the repeats, where there are several; of many leads, `most` evenly spaced ones."""
        tables = {}
        for name, scores in (("lead", self.metrics["by_lead"]), ("fold", dict(enumerate(self.metrics["by_fold"], 1)))):
            rows = [{name: str(key)} | _main_scores(part_scores) for key, part_scores in scores.items() if part_scores]
            if len(rows) > 1:
                shown = np.unique(np.linspace(0, len(rows) - 1, most or len(rows)).round().astype(int))
                tables[f"By {name}"] = [rows[index] for index in shown]
        if (count := len((repeats := self.metrics["repeats"])["runs"])) > 1:
            spreads = {part: repeats[part]["rmse"] for part in ("train", "validation", "test") if repeats[part]}
            tables["Over the repeats"] = [
                {f"RMSE of {count} repeats": part} | {key: figure(value) for key, value in spread.items()}
                for part, spread in spreads.items()
            ]
        if importance := self.metrics.get("importance"):
            ranked = sorted(importance, key=importance.get, reverse=True)
            tables["Importance of each column"] = [
                {"input column": name, "rise in RMSE when shuffled": percent(importance[name])} for name in ranked
            ]
        return tables

    def as_text(self) -> str:
        tables = [self.beside_baselines() or self.by_part(), self.candidates(), *self.breakdowns(most=6).values()]
        heading = f"{self.brief}\n{self.label}, {self.conditions(self.metrics['leads'])}"
        body = "\n\n".join(map(as_text, filter(None, tables)))
        return "\n\n".join([heading, body, explained(f"{body} {self.verdict}"), self.verdict])


def _main_scores(scores: dict[str, Any]) -> dict[str, str]:
    errors = {"RMSE": figure(scores["rmse"]), "persistence": figure(scores["persistence_rmse"])}
    return errors | {"skill vs persistence": percent(scores["skill"]), "coverage": percent(scores["coverage"])}


def training_in_words(method: str, metrics: dict[str, Any]) -> str:
    size = f"{metrics['weights']:,} weights" + (
        f" in {metrics['networks']} networks" if metrics["networks"] > 1 else ""
    )
    tuned = "".join(f", {name} = {figure(value)}" for name, value in metrics["tuned"].items())
    path = _BACKENDS[metrics["backend"]]
    averaged = " on average" if metrics["networks"] > 1 or len(metrics["repeats"]["runs"]) > 1 else ""
    return (
        f"{method}{tuned}: {size}, trained with {path} in {metrics['fit_seconds']:.1f} s. "
        f"A network took {metrics['cpu_seconds']:.2g} CPU s and {metrics['passes']:,.0f} passes. "
        f"Stopped: {metrics['stop_reason']}; the best epoch was {metrics['best_epoch']:.0f}{averaged}."
    )
