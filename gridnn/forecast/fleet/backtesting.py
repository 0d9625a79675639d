"""A fleet's backtest: each member's own, and its totals as a daily job would have summed them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gridnn.engine.forecasts import Levels
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.serving.question import Question, TimeOfIssue
from gridnn.engine.serving.updating import advance
from gridnn.engine.store.weather_archive import Feed
from gridnn.errors import InputError, listed
from gridnn.evaluation.metrics import measure
from gridnn.forecast.answers import DAY_BEFORE_COLUMN, LiveForecast
from gridnn.forecast.backtesting import Backtest, evaluate
from gridnn.forecast.fleet import frames
from gridnn.forecast.fleet.collected import Collected
from gridnn.forecast.fleet.hierarchy import Terms
from gridnn.forecast.fleet.serving import require_known_terms
from gridnn.forecast.fleet.state import FleetState
from gridnn.forecast.fleet.summing import BASELINES, FEWEST_SCENARIOS, Sum, beside_readings
from gridnn.forecast.fleet.training import trained
from gridnn.forecast.forecaster import Forecaster, refit
from gridnn.forecast.protocols import Protocol
from gridnn.logs import warnings_to
from gridnn.storage.record import TERMS
from gridnn.training.session import Session

FEWEST_DAYS = 3  # of a test whose totals are summed once a day; in a shorter one they are summed every hour


@dataclass
class FleetBacktest:
    """The result of a fleet's backtest.

    Attributes:
        predictions: The test forecasts of each series and then of each total, with the column `series`.
        metrics: For each series, those of its own backtest. A total has the part "test".
        failures: The cause for each series or total that could not be tested.
    """

    predictions: pd.DataFrame
    metrics: dict[str, dict[str, Any]]
    failures: dict[str, str]


def replay(result: Backtest, online: bool, session: Session) -> pd.DataFrame:
    """Give the forecasts, with their scenarios and their readings, that a daily job would have issued in a test."""
    assert result.feed
    with session.running(), warnings_to([]):  # the backtest has given them already
        forecasts = [
            forecast
            for fitted, stretch in result.fitted
            for forecast in _replayed(result.forecaster, fitted, result.feed, stretch, online, session)
        ]
    if not forecasts:
        return pd.DataFrame()
    source = result.forecaster.pipeline.source
    rows = result.feed.rows
    readings = pd.Series(rows.columns[source.target], source.clock.times(rows.first, rows.stop))
    table = pd.concat([pd.DataFrame(forecast.recorded) for forecast in forecasts], ignore_index=True)
    table["actual"] = readings.reindex(table["time"]).to_numpy()
    paths = pd.DataFrame(np.concatenate([forecast.paths for forecast in forecasts]), dtype=np.float32)
    table = table.join(paths.add_prefix("s"))[table["time"] <= readings.last_valid_index()]
    table.attrs = {"step": source.clock.step.isoformat(), "levels": result.forecaster.pipeline.spec.levels.state_dict()}
    return table


class TotalUnderTest:
    """The sum of its members' replays, at each time of issue that they all have."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.sums: dict[pd.Timestamp | None, Sum] = defaultdict(partial(Sum, terms))
        self.lacking = list(terms)

    def add(self, series: str, replayed: pd.DataFrame) -> None:
        if series in self.lacking and len(replayed):
            self.lacking.remove(series)
            for _, rows in replayed.groupby("issued"):
                forecast = _as_a_forecast(rows, replayed.attrs)
                self.sums[forecast.now].add(series, forecast)

    def predictions(self, name: str) -> pd.DataFrame:
        if self.lacking:
            raise InputError(f"It lacks the test forecasts of {listed(self.lacking)}.")
        whole = [total for total in self.sums.values() if len(total.added) + len(total.refusals) == len(self.terms)]
        if not whole:
            raise InputError("The tests of its series have no time of issue in common.")
        forecasts = [total.forecast(name, None) for total in whole]
        table = pd.concat(beside_readings(pd.DataFrame(forecast.recorded), forecast.readings) for forecast in forecasts)
        table = table.drop(columns=TERMS).rename(columns={DAY_BEFORE_COLUMN: "seasonal_persistence"})
        return table.sort_values(["time", "lead"], ignore_index=True)


def tested_totals(fleet: FleetState, totals: dict[str, TotalUnderTest]) -> FleetBacktest:
    tables, metrics, failures = {}, {}, {}
    for name, total in totals.items():
        try:
            require_known_terms(fleet, total.terms)
            tables[name] = total.predictions(name)
        except InputError as error:
            failures[name] = str(error)
            continue
        metrics[name] = {"target": name, "test": measure(tables[name], float(tables[name]["actual"].std()) or 1.0)}
    return FleetBacktest(frames.joined(tables), metrics, failures)


def backtest_fleet(settings: FleetState, frame: Any, weather: Any, protocol: Protocol) -> FleetBacktest:
    session = Session(settings.template.forecaster.threads)
    tables, metrics = {}, {}
    totals: dict[str, TotalUnderTest] = {}

    def test(fleet: FleetState, series: str, rows: Collected) -> Forecaster:
        totals.update({name: TotalUnderTest(terms) for name, terms in fleet.totals.items() if name not in totals})
        result = evaluate(fleet.template.forecaster_of(series, fleet.site_of(series)), *rows, protocol, session)
        if session.interrupted:
            raise KeyboardInterrupt
        tables[series], metrics[series] = result.predictions, result.metrics
        if any(series in total.terms for total in totals.values()):
            replayed = replay(result, protocol.online, session)
            for total in totals.values():
                total.add(series, replayed)
        return result.forecaster

    fleet, failures = trained(settings, frame, weather, test)
    summed = tested_totals(fleet, totals)
    tables |= {name: rows.drop(columns="series") for name, rows in summed.predictions.groupby("series", sort=False)}
    return FleetBacktest(frames.joined(tables), metrics | summed.metrics, failures | summed.failures)


def _replayed(
    settings: Forecaster, pipeline: Pipeline, feed: Feed, stretch: range, online: bool, session: Session
) -> Iterator[LiveForecast]:
    """Walk through the stretch as the backtest did, and forecast at each time of issue."""
    if stretch.start < pipeline.learnt:  # as random months are; a job cannot go back
        return
    forecaster = replace(settings)
    clock = pipeline.source.clock
    grow = partial(refit, settings, session) if online else None
    for origin in _origins(pipeline, stretch):
        rows = feed.rows.between(pipeline.store.observations.rows.first, origin + 1)
        weather = feed.weather.between(0, origin + 1 + pipeline.spec.horizon.leads[-1] + pipeline.source.margin)
        pipeline, _ = advance(pipeline, Feed(rows, weather), session, grow)
        forecaster.pipeline = pipeline
        question = Question(scenarios=FEWEST_SCENARIOS, joint=True, now=TimeOfIssue(clock.time(origin)))
        yield forecaster.issue(None, None, question)


def _as_a_forecast(rows: pd.DataFrame, about: dict[str, Any]) -> LiveForecast:
    """Make the rows of one time of issue in a replay ready to be summed."""
    times = pd.DatetimeIndex(rows["time"])
    return LiveForecast(
        columns={"origin": pd.DatetimeIndex(rows["origin"]), "time": times, "predicted": rows["predicted"].to_numpy()},
        paths=rows.iloc[:, -FEWEST_SCENARIOS:].to_numpy(),
        quality=np.zeros(len(rows), np.int64),
        baselines={name: rows[name].to_numpy() for name in BASELINES},
        readings=pd.Series(rows["actual"].to_numpy(), times),
        now=rows["issued"].iloc[0],
        step=pd.Timedelta(about["step"]),
        levels=Levels.from_state(about["levels"]),
        target="",
        unit=rows["unit"].iloc[0] or None,
    )


def _origins(pipeline: Pipeline, stretch: range) -> list[int]:
    """Give the rows at the issue time, or else those at which each day ends, so that all members agree."""
    clock = pipeline.source.clock
    rows = np.arange(stretch.start - 1, stretch.stop - 1)
    times = clock.times(stretch.start - 1, stretch.stop).tz_localize(None)
    if (hour := pipeline.spec.horizon.issue_hour) is not None:
        return rows[np.isclose(times.hour + times.minute / 60, hour)[:-1]].tolist()
    periods = times.floor("D" if len(stretch) * clock.step >= pd.Timedelta(days=FEWEST_DAYS) else "h")
    return rows[periods[1:] != periods[:-1]].tolist()
