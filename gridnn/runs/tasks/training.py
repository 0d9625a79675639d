"""A run of a regression or a simulation: its rows are split, and a network is trained and scored for each repeat."""

import logging
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.untimed import read_untimed
from gridnn.errors import InputError, build, require_count, require_number
from gridnn.evaluation import metrics, significance, tabular
from gridnn.kernels.clocks import working_seconds
from gridnn.reports.tables import as_csv_with_text
from gridnn.reports.task_report import TaskReport
from gridnn.runs import datasets
from gridnn.runs.choices import choice_of
from gridnn.runs.record import RunRecord
from gridnn.runs.results import Results
from gridnn.runs.tasks import tables
from gridnn.runs.tasks.options import refuse_options_of_forecasts
from gridnn.storage.network import save_network
from gridnn.tasks.base import Task
from gridnn.tasks.predictor import FEWEST_SAMPLES, TASKS, Predictor
from gridnn.tasks.rows import Columns, Rows
from gridnn.training.fitting import Trained
from gridnn.training.session import MOST_REPEATS, Point, Session
from gridnn.training.settings import Settings

log = logging.getLogger(__name__)

VALIDATION = 0.15  # of the rows that are not tested, unless split.validation is given


class Parts(NamedTuple):
    train: Rows
    validation: Rows
    test: Rows


@dataclass
class Repeat:
    """The network of one seed, with its predictions for each part of the rows."""

    predictor: Predictor
    trained: Trained
    curve: list[Point]
    seconds: float
    tables: dict[str, pd.DataFrame]

    @cached_property
    def scores(self) -> dict[str, Any]:
        deviations = dict(zip(self.predictor.columns.targets, self.predictor.scaling.y_spread, strict=True))
        return {part: tabular.measure_targets(table, deviations) for part, table in self.tables.items()}

    @property
    def spending(self) -> dict[str, float]:
        outcome = self.trained.outcome
        spent = {"fit_seconds": self.seconds, "cpu_seconds": outcome.cost.seconds, "passes": outcome.cost.passes}
        return spent | {"still_improving": float(outcome.still_improving), "best_epoch": outcome.best_epoch}


def run(settings: dict[str, Any], record: RunRecord, folder: Path, session: Session) -> Results:
    refuse_options_of_forecasts(settings, record.overrides)
    require_count("repeats", settings["repeats"], most=MOST_REPEATS)
    require_count("seed", settings["seed"], least=0)
    options = dict(settings["task"])
    task = build("task", TASKS[options.pop("name")], **options)
    columns, parts = _parts(task, settings, record)

    def train_repeat(number: int) -> Repeat | None:
        if number and session.interrupted:
            return None
        return _train(task, columns, parts, settings, settings["seed"] + number, session)

    with session.running():
        repeats = list(filter(None, session.map(train_repeat, range(settings["repeats"]))))
    errors = [(repeat.scores["validation"] or repeat.scores["train"])["scaled_mse"] for repeat in repeats]
    return _results(repeats, int(np.argmin(errors)), parts, settings, record, folder, session.interrupted)


def _parts(task: Task, settings: dict[str, Any], record: RunRecord) -> tuple[Columns, Parts]:
    dataset = settings["dataset"]
    split = settings["split"]
    frame, columns = tables.load(dataset, takes_sequences="sequence" in dataset)
    if dataset["path"] is None:
        record.data["rows"] = datasets.rows_checksum(frame)
    if split["rows"] is not None:
        require_count("split.rows", split["rows"])
    rows = tables.rows_of(frame[: split["rows"]], columns)
    require_number("split.test", split["test"], 0, 1)

    if dataset["test"] is None:
        known, test = task.split(rows, int(split["test"] * len(rows) + 1e-9))
    elif split["test"] and any(override.startswith("split.test=") for override in record.overrides):
        raise InputError("dataset.test and split.test both give the test rows. Leave one out.")
    else:
        own = read_untimed(datasets.absolute(dataset["test"]), **tables.reading_options(dataset))
        known, test = rows, tables.rows_of(own, columns)

    if split["validation"] is None:
        held_out = VALIDATION * len(known)
    else:
        require_number("split.validation", split["validation"], 0, len(known) / max(len(rows), 1))
        held_out = split["validation"] * len(rows)
    parts = Parts(*task.split(known, int(held_out + 1e-9)), test)
    if len(parts.train) < FEWEST_SAMPLES:
        raise InputError(f"Too few rows: {len(parts.train)} of {len(rows)} are left to train on. Give more rows.")
    return columns, parts


def _train(task: Task, columns: Columns, parts: Parts, settings: dict[str, Any], seed: int, session: Session) -> Repeat:
    optimizer = choice_of(settings, "optimizer")
    training = Settings.of(optimizer.maker, optimizer.options, settings["backend"])
    predictor = Predictor.untrained(task, columns, parts.train, choice_of(settings, "model"), seed, settings["device"])
    if len(parts.test) and np.isnan(parts.test.y[predictor.task.scored(parts.test)]).all():
        raise InputError(f"Too few rows: none of the {len(parts.test)} to test on can be scored. Give more rows.")
    curve = []

    def watch(point: Point) -> None:
        curve.append(point)
        if session.watch:
            session.watch(seed, point)

    started = working_seconds()
    trained = predictor.train(parts.train, parts.validation, training, seed, session, watch)
    seconds = working_seconds() - started

    predictions = {}
    for part, rows in parts._asdict().items():
        predicted = predictor.predict(rows, settings["backend"])
        if predictor.has_diverged(predicted):
            log.warning("With seed %d, the predictions diverge on the %s rows, and are scored as such.", seed, part)
        predictions[part] = _table(predictor, rows, predicted=predicted)
    return Repeat(predictor, trained, curve, seconds, predictions)


def _table(predictor: Predictor, rows: Rows, **predictions: np.ndarray) -> pd.DataFrame:
    """Give a line for each target of each row that is scored."""
    scored = predictor.task.scored(rows)
    targets = predictor.columns.targets
    columns = {"row": rows.places[scored].repeat(len(targets)), "target": np.tile(targets, scored.sum())}
    columns |= {name: values[scored].ravel() for name, values in ({"actual": rows.y} | predictions).items()}
    return pd.DataFrame(columns).sort_values("row", kind="stable", ignore_index=True)


def _results(
    repeats: list[Repeat],
    kept: int,
    parts: Parts,
    settings: dict[str, Any],
    record: RunRecord,
    folder: Path,
    interrupted: bool,
) -> Results:
    best = repeats[kept]
    predictor = best.predictor
    means = np.broadcast_to(predictor.scaling.y_centre, parts.test.y.shape)
    baselines = _table(predictor, parts.test, linear=predictor.baseline(parts.train, parts.test), mean=means)
    test = best.tables["test"].join(baselines[["linear", "mean"]])

    scores = _described(best, interrupted) | best.scores | tabular.beside_baselines(test, ["linear", "mean"])
    scores |= metrics.over_repeats([one.scores for one in repeats], [one.spending for one in repeats], kept)
    losses = None
    if len(repeats) > 1 and scores["test"]:
        losses = significance.mean_losses([significance.losses_of(one.tables["test"]) for one in repeats])

    dataset = settings["dataset"]
    description, tensors = predictor.state()
    description["reading"] = tables.reading_options(dataset)
    report = TaskReport(
        title=f"{dataset['name'] or dataset.get('_target_') or datasets.title(dataset)}: {scores['target']}",
        method=f"{record.choices['model']} by {record.choices['optimizer']}",
        linear_name=predictor.task.baseline_name,
        unit=dataset["unit"],
        metrics=scores,
        test=test,
        curve=best.curve,
        reproduction=record.reproduction(folder),
    )
    return Results(
        metrics=scores,
        predictions=as_csv_with_text(test),
        losses=losses,
        curves=[one.curve for one in repeats],
        save_model=partial(save_network, description=description, tensors=tensors),
        brief=f"{report.training} {report.verdict}",
        text=report.as_text,
        picture=report.picture,
        write_report=report.write,
    )


def _described(repeat: Repeat, interrupted: bool) -> dict[str, Any]:
    predictor = repeat.predictor
    trained = repeat.trained
    description, _ = predictor.state()
    return {
        "task": predictor.task.name,
        "task_options": description["task_options"],
        "target": ", ".join(predictor.columns.targets),
        "inputs": predictor.columns.inputs,
        "free_run": predictor.task.runs_freely,
        "backend": trained.backend,
        "weights": len(trained.outcome.weights),
        "networks": 1,
        "stop_reason": "interrupted" if interrupted else trained.outcome.reason,
        "tuned": trained.tuned,
    }
