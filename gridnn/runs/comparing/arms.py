"""Runs become arms. Runs that differ only in their seeds are repeats of one arm."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import pandas as pd

from gridnn.evaluation.metrics import over_repeats, skill
from gridnn.evaluation.significance import mean_losses
from gridnn.reports.terms import spoken
from gridnn.runs.comparing.runs import Run

Options = dict[str, str]

_WITHOUT_EFFECT = ("report", "threads", "checkpoint_seconds", "columns", "search", "hydra")  # on any forecast
_SPEAK_FOR_THEMSELVES = (
    *("config", "task", "dataset", "model", "optimizer", "features", "arm", "experiment"),
    *("dataset.path", "dataset.series", "dataset.target"),
)


class Repeat(NamedTuple):
    """One seed of an arm."""

    run: Run
    number: int  # within that run, from 1
    scores: dict[str, Any]
    spending: dict[str, float]


@dataclass(eq=False)
class Arm:
    """One combination of the options that a sweep varies, with all its seeds."""

    options: Options  # those in which the arms differ
    runs: list[Run]

    @property
    def name(self) -> str:
        return name_of(self.options) or self.description

    @property
    def description(self) -> str:
        choices = self.runs[0].record.choices
        return f"{choices.get('model')} by {choices.get('optimizer')}"

    @property
    def failure(self) -> str:
        causes = (run.record.error or "did not finish" for run in self.runs if not run.finished)
        return " ".join(dict.fromkeys(causes))

    @cached_property
    def finished(self) -> list[Run]:
        return [run for run in self.runs if run.finished]

    @property
    def tested(self) -> bool:
        return bool(self.metrics.get("test"))

    @cached_property
    def repeats(self) -> list[Repeat]:
        """The repeats of all its runs. A seed that two runs share counts once."""
        by_seed = {}
        for run in self.finished:
            stored = run.metrics["repeats"]
            for index, (scores, spending) in enumerate(zip(stored["runs"], stored["spending"], strict=True)):
                by_seed[run.seed + index] = Repeat(run, index + 1, scores, spending)
        return [by_seed[seed] for seed in sorted(by_seed)]

    @cached_property
    def metrics(self) -> dict[str, Any]:
        """The metrics of a run, but with means over the repeats, and with the best baseline of all kinds."""
        if not self.finished:
            return {}
        scores = [repeat.scores for repeat in self.repeats]
        metrics = _mean([run.metrics for run in self.finished]) | _mean(scores)
        metrics |= over_repeats(scores, [repeat.spending for repeat in self.repeats], 0)
        metrics["repeats"]["count"] = len(scores)
        baselines = metrics.get("baselines") or {}
        metrics["skills"] = {name: skill(metrics["test"]["rmse"], rmse) for name, rmse in baselines.items()}
        best = min(baselines, key=baselines.__getitem__, default=None)
        metrics["best_baseline"] = best and {"name": best, "rmse": baselines[best], "skill": metrics["skills"][best]}
        return metrics

    def value(self, path: str) -> Any:
        """The metric at a path such as `test.rmse`, or None."""
        found: Any = self.metrics
        for key in path.split("."):
            found = found.get(key) if isinstance(found, dict) else None
        return found

    def spoken(self, baseline: str) -> str:
        """The name of one of its baselines, for a reader."""
        return "linear ARX" if baseline == "linear" and self.value("task") == "simulation" else spoken(baseline)

    @cached_property
    def losses(self) -> pd.DataFrame:
        each = [repeat.run.losses for repeat in self.repeats]
        return each[0] if len(self.finished) == 1 else mean_losses(each)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """The training curves, with the repeats numbered from 1 across all its runs."""
        return pd.concat(
            repeat.run.curves[repeat.run.curves["repeat"] == repeat.number].assign(repeat=number)
            for number, repeat in enumerate(self.repeats, 1)
        )


def arms_of(runs: list[Run], folder: Path) -> list[Arm]:
    given = [_options_of(run) for run in runs]
    keys = dict.fromkeys(key for options in given for key in options)
    filled = [
        {key: options.get(key) or run.default(key) for key in keys} for run, options in zip(runs, given, strict=True)
    ]
    differing = [key for key in keys if len({options[key] for options in filled}) > 1]
    values = [tuple(options[key] for key in differing) for options in filled]

    # Where neither options nor seeds tell apart runs that ended differently, their folders do.
    distinct = {(own, run.seed, run.outcome) for run, own in zip(runs, values, strict=True)}
    counts = Counter((own, seed) for own, seed, _ in distinct)
    ambiguous = {own for (own, _), count in counts.items() if count > 1}
    arms: dict[tuple[str, ...], Arm] = {}
    for run, own in zip(runs, values, strict=True):
        options = dict(zip(differing, own, strict=True))
        if ambiguous:
            options = {"run": str(run.folder.relative_to(folder)) if own in ambiguous else ""} | options
        arms.setdefault(tuple(options.values()), Arm(options, [])).runs.append(run)
    return [arms[values] for values in _as_in_one_sweep(list(arms))]


def _as_in_one_sweep(combinations: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Sort by each option in turn, with its values in the order in which they first come."""
    orders = [list(dict.fromkeys(values)) for values in zip(*combinations, strict=True)]
    return sorted(combinations, key=lambda values: list(map(list.index, orders, values)))


def name_of(options: Options) -> str:
    """A choice such as "ekf" speaks for itself, and any other value follows its option. A folder says it all."""
    if options.get("run"):
        return options["run"]
    if options.get("dataset") == "file" and options.get("dataset.path"):
        options = options | {"dataset": ""}
    words = [value if key in _SPEAK_FOR_THEMSELVES else f"{key}={value}" for key, value in options.items() if value]
    return ", ".join(words)


def _options_of(run: Run) -> Options:
    options = {key: value for key, value in run.overrides.items() if key.partition(".")[0] not in _WITHOUT_EFFECT}
    options.pop("seed", None)
    return options | {"config": " ".join(run.record.config[1::2])}


def _mean(values: list[Any]) -> Any:
    """The mean of numbers, also within dictionaries and lists. Of anything else, the most common value."""
    first = values[0]
    if all(value == first for value in values):
        return first
    if None in values:
        return None
    if isinstance(first, dict):
        keys = dict.fromkeys(key for value in values for key in value)
        return {key: _mean([value[key] for value in values if key in value]) for key in keys}
    if isinstance(first, list):
        return [_mean(list(column)) for column in zip(*values, strict=False)]
    return fmean(values) if isinstance(first, int | float) else Counter(values).most_common(1)[0][0]
