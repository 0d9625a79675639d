"""A run's TensorBoard events, written while it trains."""

import threading
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from matplotlib.figure import Figure
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams as summaries_of

from gridnn.evaluation.metrics import skill
from gridnn.training.session import Point

FLUSH_SECONDS = 2
_SUFFIX = ".gridnn"  # tells a run's events from any of the user's own
_EVENTS = f"events.out.tfevents.*{_SUFFIX}"
_ERRORS = ("training", "validation")


class Board:
    """Each repeat is a run of TensorBoard's. The first is in the run's folder, and the others are in folders below.

    A resumed run replays its curve from the checkpoint, so earlier events are removed.
    """

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder = folder
        self.seed = seed
        self.started = time.time()
        self.writers: dict[int, SummaryWriter] = {}
        self.steps: dict[int, int] = {}
        self.lock = threading.Lock()
        for earlier in (*folder.glob(_EVENTS), *folder.glob(f"repeat_*/{_EVENTS}")):
            earlier.unlink()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        for writer in self.writers.values():
            writer.close()

    def watch(self, seed: int, point: Point) -> None:
        """A `Session.watch`. A point within an epoch appears only on the axes of passes and of time."""
        writer = self._writer(seed)
        when = self.started + point["seconds"]
        errors = {name: point[name] for name in _ERRORS if name in point}
        for name, error in errors.items():
            writer.add_scalar(f"by_milliseconds/{name}", error, round(1000 * point["seconds"]), when)
            writer.add_scalar(f"mse_by_hundredths_of_a_pass/{name}", error, round(100 * point.get("passes", 0)), when)
        if point["step"] % 1:
            return
        step = self.steps[seed] = int(point["step"])
        for name in sorted(point.keys() - {"step", "seconds", "passes"}):
            writer.add_scalar(f"{'mse' if name in errors else 'optimizer'}/{name}", point[name], step, when)

    def finish(self, metrics: dict[str, Any], picture: Callable[[], Figure], hparams: dict[str, str | float]) -> None:
        """The picture of the forecast that was kept, and each repeat's results."""
        repeats = metrics["repeats"]
        if metrics["test"]:
            with warnings.catch_warnings(action="ignore"):  # of glyphs that the font lacks
                self._writer(self.seed + repeats["kept"]).add_figure("forecast", picture(), 0, close=False)
        for index, scores in enumerate(repeats["runs"]):
            seed = self.seed + index
            results = _results(scores, repeats["spending"][index], metrics["baselines"])
            self._log_final_errors(seed, scores)
            self._log_results(seed, hparams | {"seed": float(seed), "weights": float(metrics["weights"])}, results)

    def _log_final_errors(self, seed: int, scores: dict[str, Any]) -> None:
        """The curves follow one network. These are the errors of the whole forecaster, in the same units."""
        for name, part in zip(_ERRORS, (scores["train"], scores["validation"]), strict=True):
            if part:
                self._writer(seed).add_scalar(f"forecaster/{name}", part["scaled_mse"], self.steps.get(seed, 0))

    def _log_results(self, seed: int, hparams: dict[str, str | float], results: dict[str, float]) -> None:
        """Add a row to the HParams tab.

        No list of the columns is written. TensorBoard would take one run's list for all, and without any it joins them.
        """
        writer = self._writer(seed)
        _, start, end = summaries_of(hparams, results)
        events: Any = writer.file_writer
        for summary in (start, end):
            events.add_summary(summary)
        for name, result in results.items():
            writer.add_scalar(name, result)

    def _writer(self, seed: int) -> SummaryWriter:
        with self.lock:
            if seed not in self.writers:
                folder = self.folder if seed == self.seed else self.folder / f"repeat_{seed - self.seed + 1}"
                self.writers[seed] = SummaryWriter(
                    str(folder), purge_step=0, flush_secs=FLUSH_SECONDS, filename_suffix=_SUFFIX
                )
            return self.writers[seed]


def _results(scores: dict[str, Any], spending: dict[str, float], baselines: dict[str, float]) -> dict[str, float]:
    """A score that is undefined is left out, since a NaN would upset the sorting of the others."""
    results = {
        f"{part}_{name}": (scores[part] or {}).get(name)
        for part in ("validation", "test")
        for name in ("rmse", "skill")
    }
    if baselines:
        results["test_skill_vs_best_baseline"] = skill(scores["test"]["rmse"], min(baselines.values()))
    results |= {name: spending[name] for name in ("fit_seconds", "cpu_seconds", "passes", "best_epoch")}
    return {f"result/{name}": value for name, value in results.items() if value is not None}
