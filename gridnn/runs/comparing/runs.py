"""The runs in a folder, read back in the form that this release writes. Earlier forms are migrated here alone."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from gridnn.errors import InputError
from gridnn.evaluation.significance import losses_of
from gridnn.runs.record import CURVES, LOSSES, METRICS, NAME, PREDICTIONS, RunRecord

_CURVE_COLUMNS = ["repeat", "passes", "cpu_seconds", "training", "validation"]
_SPENDING = ("fit_seconds", "cpu_seconds", "passes", "still_improving")


@dataclass(eq=False)
class Run:
    """A run's folder. Only one that has finished has metrics, curves and losses."""

    folder: Path
    record: RunRecord

    @property
    def finished(self) -> bool:
        return self.record.score is not None

    @cached_property
    def overrides(self) -> dict[str, str]:
        pairs = (override.partition("=") for override in self.record.overrides)
        return {key.lstrip("+"): value.strip("'") for key, _, value in pairs}

    @cached_property
    def _settings(self) -> dict[str, Any]:
        with _reading(self.folder / ".hydra" / "config.yaml") as path:
            return yaml.safe_load(path.read_bytes()) if path.exists() else {}

    def default(self, key: str) -> str:
        """The value of an option that no override gave. A dataset's name already stands for its defaults."""
        if key in self.record.choices or key.startswith("dataset."):
            return self.record.choices.get(key) or ""
        value: Any = self._settings
        for name in key.split("."):
            value = value.get(name) if isinstance(value, dict) else None
        return str(value) if isinstance(value, int | float | str) else ""

    @property
    def outcome(self) -> tuple[Any, ...]:
        """What is equal for two runs of the same options and seed, if one only repeats the other."""
        return self.record.score, self.record.error, *self.record.data.values()

    @property
    def seed(self) -> int:
        """The seed of its first repeat. Up to 0.4, only an override told it."""
        return int(self.overrides.get("seed", 0)) if self.record.seed is None else self.record.seed

    @property
    def dataset(self) -> str:
        """The series or the table, whichever rows and leads of it were used. Up to 0.4, only overrides told it."""
        named = (self.overrides.get(f"dataset.{name}") for name in ("path", "series", "target"))
        return self.record.dataset or " ".join(filter(None, [self.record.choices.get("dataset"), *named]))

    @cached_property
    def metrics(self) -> dict[str, Any]:
        with _reading(self.folder / METRICS) as path:
            metrics = json.loads(path.read_bytes())
            if "best_epoch" not in metrics:
                self._migrate(metrics)
            return metrics

    @cached_property
    def curves(self) -> pd.DataFrame:
        with _reading(self.folder / CURVES) as path:
            points = pd.read_csv(path) if path.exists() else self._curve_in_the_record()
            return points.rename(columns={"seconds": "cpu_seconds"}).reindex(columns=_CURVE_COLUMNS)

    @cached_property
    def losses(self) -> pd.DataFrame:
        """The mean losses over the repeats, by origin or row. Early releases stored only those of the kept repeat."""
        if len(self.metrics["repeats"]["runs"]) > 1 and (self.folder / LOSSES).exists():
            losses = _read_table(self.folder / LOSSES)
            return losses.set_index(losses.columns[0])
        with _reading(self.folder / PREDICTIONS) as path:
            return losses_of(_read_table(path))

    def _migrate(self, metrics: dict[str, Any]) -> None:
        """Up to 0.4, some scores were stored only for the repeat that was kept, and some not at all."""
        repeats = metrics["repeats"]
        repeats.setdefault("spending", [{name: metrics.get(name) for name in _SPENDING}] * len(repeats["runs"]))
        repeats["runs"][repeats["kept"]] |= {name: metrics.get(name) for name in ("by_lead", "by_fold", "candidates")}
        if metrics["test"]:
            size = _read_table(self.folder / PREDICTIONS)["actual"].abs().mean()
            for scores in repeats["runs"]:
                scores["test"]["nrmse"] = scores["test"]["rmse"] / size if size else None
        metrics["free_run"] = metrics.get("mode") == "parallel" and self.record.choices["features"] != "auto"
        if metrics["free_run"]:  # whose baselines saw the readings
            metrics["baselines"] = {}

    def _curve_in_the_record(self) -> pd.DataFrame:
        """Up to 0.3, run.json held the curve of the kept repeat. In 0.2, its last step had a second point."""
        points = pd.DataFrame(json.loads((self.folder / NAME).read_bytes()).get("curve", []))
        once = points.drop_duplicates("step") if len(points) else points
        return once.assign(repeat=self.metrics["repeats"]["kept"] + 1)


def runs_in(folder: Path) -> list[Run]:
    """Find the runs below a folder, in the order in which each sweep listed them."""
    runs = []
    for path in sorted(folder.rglob(NAME)):
        record = RunRecord.read(path.parent)
        if record is None:
            raise InputError(f"{path} cannot be read. Run that job again, or remove its folder.")
        runs.append(Run(path.parent, record))
    if not runs:
        raise InputError(f"There are no runs in {folder}. Name the folder that a sweep wrote.")
    return sorted(runs, key=lambda run: (run.folder.parent, run.record.number))


def _read_table(path: Path) -> pd.DataFrame:
    with _reading(path):
        table = pd.read_csv(path)
        times = table.columns.intersection(["origin", "time"])
        return table.assign(**{name: pd.to_datetime(table[name], utc=True) for name in times})


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except InputError:
        raise
    except (KeyError, OSError, TypeError, ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path} cannot be read. Remove that folder, and run the job again.") from error
