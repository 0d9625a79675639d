"""A total in service: its forecasts meet their readings, and it gets a record and a status as any series does."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridnn import storage
from gridnn.engine.monitor import judgement, means_by_row, measures_of, rows_judged
from gridnn.features.history import steps_in_a_day
from gridnn.forecast.answers import DAY_BEFORE_COLUMN, LiveForecast
from gridnn.forecast.fleet.job import Job, Outcome, Span
from gridnn.forecast.fleet.members import copy_the_record
from gridnn.forecast.fleet.summing import beside_readings
from gridnn.storage.parquet import in_zone
from gridnn.storage.record import DETAIL, TERMS, Record, joined_in_one_zone


@dataclass
class Total:
    """Where a total's forecasts wait for their readings: in its record, or in memory until the fleet is saved."""

    folder: Path | None = None
    in_place: bool = False
    unsaved: list[dict[str, Any]] = field(default_factory=list)

    def update(self, outcome: Outcome, members: list[Outcome], job: Job) -> None:
        """Keep the total's new forecast, verify its earlier ones, and judge its last week."""
        forecast = outcome.forecast
        assert forecast and forecast.readings is not None
        last = forecast.origin
        rows = rows_judged(steps_in_a_day(forecast.step))
        week_ago = last - rows * forecast.step
        before = _earliest([member.learnt_before for member in members], last)
        outcome.span = Span(_earliest([member.span and member.span.after for member in members], last), last)

        self._keep(forecast.recorded, forget_until=week_ago)
        earlier = self._forecasts(after=min(week_ago, outcome.span.after), until=last)
        verified = _verified(earlier if len(earlier) else pd.DataFrame(forecast.recorded)[:0], forecast)
        outcome.scored = verified.loc[verified["time"] > before, [name for name in verified if DETAIL not in name]]
        problems = job.problems_of_age(last, forecast.step)
        report = judgement(_recent(verified, forecast, rows), [], forecast.levels.coverage, problems)
        outcome.status = {"target": outcome.series, "last_reading": last.isoformat()} | report
        if self.folder and self.in_place:
            record = Record(self.folder)
            record.verified.append({name: pd.Index(column) for name, column in verified.items()})
            job.trim(record, outcome.span)
            storage.save_status(self.folder, outcome.status)

    def save(self, folder: Path) -> None:
        if self.folder and self.folder != folder:
            copy_the_record(self.folder, folder)
        for columns in self.unsaved:
            Record(folder).summed.append(columns)

    def _keep(self, columns: dict[str, Any], forget_until: pd.Timestamp) -> None:
        if self.folder and self.in_place:
            Record(self.folder).summed.append(columns)
        else:
            self.unsaved = [kept for kept in self.unsaved if _is_open(kept, forget_until)] + [columns]

    def _forecasts(self, after: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
        stored = Record(self.folder).summed.read(after, until) if self.folder else pd.DataFrame()
        parts = [stored, *map(pd.DataFrame, self.unsaved)]
        table = joined_in_one_zone([part for part in parts if len(part)], until.tz)
        return table[(table["time"] > after) & (table["time"] <= until)] if len(table) else table


def _is_open(columns: dict[str, Any], time: pd.Timestamp) -> bool:
    return bool(in_zone(columns["time"], time.tz).max() > time)


def _earliest(times: list[pd.Timestamp | None], last: pd.Timestamp) -> pd.Timestamp:
    return min([last, *(in_zone(pd.DatetimeIndex([time]), last.tz)[0] for time in set(times) if time)])


def _verified(earlier: pd.DataFrame, forecast: LiveForecast) -> pd.DataFrame:
    """A forecast of other terms than today's gets no reading here. A score sums the readings of its own terms."""
    table = beside_readings(earlier, forecast.readings)
    same = {text: json.loads(text) == forecast.terms for text in table[TERMS].unique()}
    return table.assign(actual=table["actual"].where(table[TERMS].map(same).astype(bool)))


def _recent(verified: pd.DataFrame, forecast: LiveForecast, rows: int) -> np.ndarray:
    """Lay out the errors of the last `rows` steps as a model's monitor holds them."""
    places = rows - 1 + np.round((verified["time"] - forecast.origin) / forecast.step).to_numpy(np.int64)
    scored = (places >= 0) & verified["actual"].notna().to_numpy()
    baselines = verified.reindex(columns=["persistence", DAY_BEFORE_COLUMN]).to_numpy(float).T
    return means_by_row(measures_of(verified, list(baselines))[scored], places[scored], rows)
