"""A run's TensorBoard events, written while it trains."""

import threading
import time
import warnings
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from tensorboard.plugins.hparams.plugin_data_pb2 import HParamsPluginData
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams as summaries_of

from gridnn.reports.report import zoomed_forecast
from gridnn.reports.summary import Summary
from gridnn.training.session import Point

FLUSH_SECONDS = 2
_ERRORS = ("training", "validation")
_USUAL = ("model.hidden", "optimizer.p0", "optimizer.q", "optimizer.r", "optimizer.lr", "optimizer.particles")


class Board:
    """The curve of the run's own seed goes in its folder, and that of each further repeat in a folder below.

    A resumed run replays its curve from the checkpoint, so earlier events are removed.
    """

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder, self.seed, self.started = folder, seed, time.time()
        self.writers: dict[int, SummaryWriter] = {}
        self.steps: dict[int, int] = {}
        self.lock = threading.Lock()
        for earlier in (*folder.glob("events.out.tfevents.*"), *folder.glob("repeat_*/events.out.tfevents.*")):
            earlier.unlink()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        for writer in self.writers.values():
            writer.close()

    def watch(self, seed: int, point: Point) -> None:
        """A `Session.watch`. A step is an epoch or an iteration, or a part of a filter's pass."""
        writer, when = self._writer(seed), self.started + point["seconds"]
        step = self.steps[seed] = max(self.steps.get(seed, 0) + 1, int(point["step"]))
        for name in sorted(point.keys() - {"step", "seconds"}):
            writer.add_scalar(f"{'mse' if name in _ERRORS else 'optimizer'}/{name}", point[name], step, when)
            if name in _ERRORS:
                writer.add_scalar(f"by_milliseconds/{name}", point[name], round(1000 * point["seconds"]), when)

    def finish(self, summary: Summary, settings: dict[str, Any], swept: dict[str, str | float]) -> None:
        """The forecast's picture, and the run's row in the HParams tab, which shows what was `swept` first."""
        writer, metrics = self._writer(self.seed), summary.metrics
        if metrics["test"]:
            with warnings.catch_warnings(action="ignore"):  # of glyphs that the font lacks
                writer.add_figure("forecast", zoomed_forecast(summary), 0, close=False)
        self._log_final_errors(metrics["repeats"]["runs"])
        scores = {
            f"result/{part}_{name}": (metrics[part] or {}).get(name)
            for part in ("validation", "test")
            for name in ("rmse", "skill")
        }
        scores["result/test_skill_vs_best_baseline"] = (metrics["best_baseline"] or {}).get("skill")
        scores = {name: float("nan") if score is None else score for name, score in scores.items()}
        scores["result/fit_seconds"] = metrics["fit_seconds"]
        hparams = swept | {key: value for key, value in _hparams(summary, settings).items() if key not in swept}
        columns, start, end = summaries_of(hparams, scores)
        _put_first(columns, set(swept or ("dataset", "model", "optimizer")))
        events: Any = writer.file_writer
        for each in (columns, start, end):
            events.add_summary(each)
        for name, score in scores.items():
            writer.add_scalar(name, score)

    def _log_final_errors(self, repeats: list[dict[str, Any]]) -> None:
        """The curves follow one network. These are the errors of the whole forecaster, in the same units."""
        for seed, scores in enumerate(repeats, self.seed):
            for name, part in zip(_ERRORS, (scores["train"], scores["validation"]), strict=True):
                if part:
                    self._writer(seed).add_scalar(f"forecaster/{name}", part["scaled_mse"], self.steps.get(seed, 0))

    def _writer(self, seed: int) -> SummaryWriter:
        with self.lock:
            if seed not in self.writers:
                folder = self.folder if seed == self.seed else self.folder / f"repeat_{seed - self.seed + 1}"
                self.writers[seed] = SummaryWriter(str(folder), purge_step=0, flush_secs=FLUSH_SECONDS)
            return self.writers[seed]


def _put_first(columns: Any, keys: set[str]) -> None:
    """TensorBoard ticks five columns: those marked as differing, and then others in alphabetical order."""
    plugin = columns.value[0].metadata.plugin_data
    data = HParamsPluginData.FromString(plugin.content)
    for column in data.experiment.hparam_infos:
        column.differs = column.name in keys
    plugin.content = data.SerializeToString()


def _hparams(summary: Summary, settings: dict[str, Any]) -> dict[str, str | float]:
    """TensorBoard takes its columns from one run, so every run has the same keys, each of one type."""
    metrics, about = summary.metrics, summary.about
    hparams: dict[str, str | float] = {group: choice or "" for group, choice in about.choices.items()}
    hparams |= {"target": metrics["target"], "series": str(settings["dataset"]["series"] or "")}
    hparams |= {"overrides": " ".join(about.overrides), "lead": float(metrics["leads"][-1])}
    hparams |= {"seed": float(settings["seed"]), "weights": float(metrics["weights"])}
    for key in _USUAL:
        group, name = key.split(".")
        value = (settings[group] | metrics["tuned"]).get(name)
        hparams[key] = float(value) if isinstance(value, int | float) else 0.0
    return hparams
