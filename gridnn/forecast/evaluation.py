"""The backtest: fit on the past, forecast what follows row by row, and set the errors beside the baselines'."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.errors import InputError, require_count, require_flag, require_number
from gridnn.features.history import Window
from gridnn.forecast import fitting
from gridnn.forecast.baselines import BASELINES
from gridnn.forecast.fitting import FitReport
from gridnn.forecast.forecaster import Forecaster
from gridnn.forecast.metrics import measure_with_intervals, rmse
from gridnn.training.session import Session


@dataclass(frozen=True)
class Protocol:
    """
    Args:
        test: The share of the rows that is forecast, at their end.
        folds: The parts into which that is cut. Each is forecast by a model fitted anew to all before it.
        online: Whether the model goes on learning through them.
        repeats: Runs with successive seeds. The one kept has the least validation error, or else training error.
        months: In place of `test`, so many calendar months drawn at random, as Anvari et al. (2011) do.
    """

    test: float = 0.2
    folds: int = 1
    online: bool = False
    repeats: int = 1
    months: int | None = None

    def __post_init__(self) -> None:
        require_number("test", self.test, 0, 1)
        require_count("folds", self.folds)
        require_count("repeats", self.repeats)
        require_flag("online", self.online)
        if self.months is not None:
            require_count("months", self.months)
            if self.online or self.folds > 1:
                raise InputError("Random test months cannot be combined with online learning or folds.")


@dataclass
class Backtest:
    """
    Args:
        predictions: A row for each test time and lead, with the columns of `Forecaster.update` and the baselines.
        metrics: As in a run's metrics.json.
        forecaster: The last fold's, as it was fitted; or, if online, as it stands after the last row.
    """

    predictions: pd.DataFrame
    metrics: dict[str, Any]
    forecaster: Forecaster


class _Run(NamedTuple):
    forecaster: Forecaster
    reports: list[FitReport]
    tables: list[pd.DataFrame]
    fitted: list[pd.DataFrame]  # for each table, the frame that the model was fitted to

    @property
    def metrics(self) -> dict[str, Any]:
        """Those of the first fold, which precedes every test row, and those of the test."""
        first = self.reports[0]
        return first.metrics | {"test": measure_with_intervals(pd.concat(self.tables), first.scale)}


def backtest(
    forecaster: Forecaster,
    frame: pd.DataFrame | pd.Series,
    test: float = 0.2,
    folds: int = 1,
    *,
    online: bool = False,
    repeats: int = 1,
) -> Backtest:
    """Judge a forecaster's settings on the last `test` share of `frame`. The forecaster given is left as it is.

    Those rows are cut into `folds` parts, each forecast by a model fitted anew to all that came before it.
    """
    session = Session(forecaster.threads)
    result = evaluate(forecaster, frame, Protocol(test, folds, online, repeats), session)[0]
    if session.interrupted:
        raise KeyboardInterrupt
    return result


def evaluate(
    template: Forecaster, frame: pd.DataFrame | pd.Series, protocol: Protocol, session: Session
) -> tuple[Backtest, FitReport]:
    source, frame = fitting.prepare(template, frame)
    frame = frame.loc[: frame[source.target].last_valid_index()]

    def repeat(index: int) -> _Run | None:
        if index and session.interrupted:
            return None
        forecaster = replace(
            template,
            target=source.target,
            inputs=source.inputs,
            known_ahead=source.known_ahead,
            seed=template.seed + index,
        )
        return (
            _held_out_months(forecaster, frame, protocol, session, template.seed)
            if protocol.months
            else _rolling(forecaster, frame, protocol, session)
        )

    with session.running():
        runs = [run for run in session.map(repeat, range(protocol.repeats)) if run]
        scores = [run.metrics for run in runs]
        kept = min(range(len(runs)), key=lambda index: (scores[index]["validation"] or scores[index]["train"])["rmse"])
        run = runs[kept]
        tables = [_with_baselines(run.forecaster, frame, *pair) for pair in zip(run.tables, run.fitted, strict=True)]
    predictions = pd.concat(tables, ignore_index=True)
    if scores[kept]["test"] is None and (protocol.test or protocol.months):
        raise InputError(
            "No test row could be forecast and measured. Give more rows, a larger test share, or fewer lags."
        )
    metrics: dict[str, Any] = (
        _describe(run)
        | {"fit_seconds": sum(report.seconds for each in runs for report in each.reports) / len(runs)}
        | scores[kept]
    )
    scale, scored = run.reports[0].scale, predictions.dropna(subset=["actual", "persistence"])
    names = [name for name in BASELINES if name in scored and len(scored) and scored[name].notna().all()]
    metrics["baselines"] = {name: rmse(scored[name] - scored["actual"]) for name in names}
    metrics["loses_to"] = [name for name, error in metrics["baselines"].items() if error < metrics["test"]["rmse"]]
    metrics["by_lead"] = {str(lead): measure_with_intervals(rows, scale) for lead, rows in predictions.groupby("lead")}
    metrics["by_fold"] = [measure_with_intervals(table, scale) for table in tables]
    metrics["repeats"] = {"kept": kept, "runs": scores} | {
        part: _spread([score[part] for score in scores]) for part in scores[0]
    }
    return Backtest(predictions, metrics, run.forecaster), run.reports[0]


def _rolling(forecaster: Forecaster, frame: pd.DataFrame, protocol: Protocol, session: Session) -> _Run:
    rows, run = int(protocol.test * len(frame) + 1e-9), _Run(forecaster, [], [], [])
    if (protocol.test or protocol.folds > 1) and rows < protocol.folds:
        raise InputError(
            f"Too few rows: {rows} to test on, in {protocol.folds} folds. Give more rows, or a larger test share."
        )
    edges = np.linspace(len(frame) - rows, len(frame), protocol.folds + 1).astype(int)
    for start, stop in pairwise(edges):
        # The earliest origin of a test forecast is the last row that the model may know.
        known = frame.iloc[: max(start - max(forecaster.all_leads) + 1, 0) if rows else start]
        if len(known) < 2 * fitting.MIN_SAMPLES:
            raise InputError(
                f"Too few rows: {len(known)} of {len(frame)} are left to train on, for a lead of "
                f"{max(forecaster.all_leads)}. Give more rows, a shorter lead or a smaller test share."
            )
        stream, report = fitting.fit(forecaster, known, session)
        forecaster._stream = stream
        table = (stream if protocol.online else stream.frozen_copy()).advance(
            frame.iloc[:stop], protocol.online, session
        )
        run.reports.append(report)
        run.tables.append(table[table["time"] >= frame.index[start]] if rows else table)
        run.fitted.append(known)
    return run


def _held_out_months(
    forecaster: Forecaster, frame: pd.DataFrame, protocol: Protocol, session: Session, seed: int
) -> _Run:
    month = (frame.index.year * 12 + frame.index.month).to_numpy()
    if len(np.unique(month)) <= (protocol.months or 0):
        raise InputError(
            f"Too few rows: the series spans {len(np.unique(month))} months, and {protocol.months} are to be held out."
        )
    chosen = np.sort(np.random.default_rng(seed).choice(np.unique(month), protocol.months, replace=False))
    known = frame.mask(pd.Series(np.isin(month, chosen), frame.index), axis=0)
    forecaster._stream, report = fitting.fit(forecaster, known, session)
    tables = []
    for rows in (np.flatnonzero(month == each) for each in chosen):
        stream, span = forecaster._stream.frozen_copy(), range(rows[0], rows[-1] + 1)
        stream.rewind(span.start)
        history = stream.history(frame)
        tables.append(stream.table(history, span, stream.walk(history, span, False, session), history.measured))
    return _Run(forecaster, [report], tables, [known] * len(tables))


def _with_baselines(
    forecaster: Forecaster, frame: pd.DataFrame, table: pd.DataFrame, known: pd.DataFrame
) -> pd.DataFrame:
    stream = forecaster._fitted
    fitted, history = stream.history(known), stream.history(frame)
    origins, columns = (
        frame.index.get_indexer(table["origin"]),
        {name: np.full(len(table), np.nan) for name in BASELINES if name not in table},
    )
    for lead, rows in table.groupby("lead").indices.items():
        for name, column in columns.items():
            if (forecast := BASELINES[name](fitted, len(known), Window(history, origins[rows], int(lead)))) is not None:
                column[rows] = forecast
    return table.assign(**{name: column for name, column in columns.items() if not np.isnan(column).all()})


def _describe(run: _Run) -> dict[str, Any]:
    stream, report = run.forecaster._fitted, run.reports[0]
    members = [member for head in stream.heads for member in head.members]
    return {
        "target": stream.source.target,
        "leads": stream.leads,
        "strategy": run.forecaster.strategy,
        "mode": "parallel" if getattr(members[0].model, "replaced", 0) else "series-parallel",
        "backend": stream.heads[0].backend,
        "weights": sum(member.past.shape[1] for member in members),
        "networks": len(members),
        "stop_reason": Counter(outcome.reason for outcome in report.outcomes).most_common(1)[0][0],
        "tuned": report.tuned,
    }


def _spread(scores: list[dict[str, Any] | None]) -> dict[str, Any] | None:
    """The worst, mean and best of each measure of error over the repeats."""
    if None in scores:
        return None
    table = pd.DataFrame(scores).astype(float).dropna(axis=1)
    ranked = {
        name: sorted(
            table[name], key=abs if name == "bias" else None, reverse=name not in ("skill", "correlation", "coverage")
        )
        for name in table
    }
    return {
        name: {"worst": values[0], "mean": float(np.mean(values)), "best": values[-1]}
        for name, values in ranked.items()
        if name != "rows"
    }
