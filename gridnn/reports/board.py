"""A run's TensorBoard events, written while it trains."""

import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from tensorboard.compat.proto.summary_pb2 import Summary
from torch.utils.tensorboard import SummaryWriter
from torch.utils.tensorboard.summary import hparams as summaries_of

from gridnn.evaluation.metrics import skill
from gridnn.reports.picture import Picture
from gridnn.training.session import Point

FLUSH_SECONDS = 2
_SUFFIX = ".gridnn"  # tells a run's events from any of the user's own
_EVENTS = f"events.out.tfevents.*{_SUFFIX}"
_ERRORS = ("training", "validation")


class Board:
    """The writer of a run's events.

    Each repeat is a run of TensorBoard's. The first is in the run's folder, and the others are in folders below.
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
        when = self.started + point["seconds"]
        errors = {name: point[name] for name in _ERRORS if name in point}
        self._add(seed, _scalars("by_milliseconds", errors), round(1000 * point["seconds"]), when)
        self._add(seed, _scalars("mse_by_hundredths_of_a_pass", errors), round(100 * point.get("passes", 0)), when)
        if point["step"] % 1:
            return
        step = self.steps[seed] = int(point["step"])
        self._add(seed, _scalars("mse", errors), step, when)
        if diagnostics := {name: point[name] for name in sorted(point.keys() - {"step", "seconds", "passes", *errors})}:
            self._add(seed, _scalars("optimizer", diagnostics), step, when)

    def finish(self, metrics: dict[str, Any], picture: Callable[[], Picture], hparams: dict[str, str | float]) -> None:
        """The picture of the forecast that was kept, and each repeat's results."""
        repeats = metrics["repeats"]
        if metrics["test"]:
            image = Summary.Value(tag="forecast", image=Summary.Image(encoded_image_string=picture().content))
            self._add(self.seed + repeats["kept"], Summary(value=[image]))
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
        _, start, end = summaries_of(hparams, results)
        # The tab shows the first metrics in the order of their tags, in which capitals come first.
        main = {name.removesuffix("_rmse"): value for name, value in results.items() if name.endswith("_rmse")}
        for summary in (start, end, _scalars("result", results), _scalars("RMSE", main)):
            self._add(seed, summary)

    def _add(self, seed: int, summary: Any, step: int = 0, when: float | None = None) -> None:
        events: Any = self._writer(seed).file_writer
        events.add_summary(summary, step, when)

    def _writer(self, seed: int) -> SummaryWriter:
        with self.lock:
            if seed not in self.writers:
                folder = self.folder if seed == self.seed else self.folder / f"repeat_{seed - self.seed + 1}"
                self.writers[seed] = SummaryWriter(
                    str(folder), purge_step=0, flush_secs=FLUSH_SECONDS, filename_suffix=_SUFFIX
                )
            return self.writers[seed]


def _scalars(group: str, values: dict[str, float]) -> Any:
    return Summary(value=[Summary.Value(tag=f"{group}/{name}", simple_value=value) for name, value in values.items()])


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
    return {name: value for name, value in results.items() if value is not None}
