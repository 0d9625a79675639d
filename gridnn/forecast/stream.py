"""A trained forecaster as it moves through time: forecasting each row, judging that, and perhaps learning from it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.clock import regular
from gridnn.errors import InputError
from gridnn.features.history import History, Window
from gridnn.features.layout import Layout
from gridnn.forecast.head import CHUNK, Head, Timeline
from gridnn.forecast.intervals import Intervals
from gridnn.forecast.limits import Limits
from gridnn.forecast.source import Source
from gridnn.training.objective import fresh_memory, state_size
from gridnn.training.session import Session

log = logging.getLogger(__name__)

WARM_UP = 64  # rows over which a recurrent model finds its state before a lone forecast
STRIDE = 2048  # rows learnt at once; the weights after each are held meanwhile


class Forecasts(NamedTuple):
    """A row for each time forecast and a column for each lead."""

    predicted: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


@dataclass
class Stream:
    """
    Args:
        leads: All that are forecast.
        recursive: Whether one head, of lead 1, is applied over and over.
        tail: The latest rows, as far back as forecasts look; and any that came after the last reading.
        last: The last time learnt.
        elapsed: The rows from the first of training to `last`, inclusive.
        trained: The same count when training ended. No forecast is claimed from an earlier origin.
    """

    source: Source
    layout: Layout
    limits: Limits
    heads: list[Head]
    leads: list[int]
    recursive: bool
    coverage: float
    intervals: Intervals = field(init=False)
    tail: pd.DataFrame = field(init=False)
    last: pd.Timestamp = field(init=False)
    elapsed: int = 0
    trained: int = 0

    @property
    def warm_up(self) -> int:
        """None for a model in parallel mode, which starts from measurements."""
        model = self.heads[0].members[0].model
        return WARM_UP if state_size(model) and not getattr(model, "replaced", 0) else 0

    def history(self, frame: pd.DataFrame) -> History:
        return self.source.history(self.limits.screen(frame, quietly=True), max(self.leads), self.layout.bridge)

    def remember(self, frame: pd.DataFrame, row: int) -> None:
        """Stand at that row of `frame`."""
        night = 0 if self.limits.night is None else 8 * (pd.Timedelta(days=1) // self.source.step)
        reach = max(self.layout.reach, night) + self.layout.bridge + max(self.leads) + WARM_UP
        self.tail, self.last = frame.iloc[max(row - reach, 0) : row + 1 + max(self.leads)].copy(), frame.index[row]

    def forecast(self, history: History, origins: np.ndarray, timelines: list[Timeline] | None = None) -> np.ndarray:
        """The forecasts from `origins`, which has a column for each lead.

        With `timelines`, recurrent state goes on from the rows forecast before; without, it starts afresh.
        """
        out = np.full(origins.shape, np.nan)
        for head, timeline in zip(self.heads, timelines or [None] * len(self.heads), strict=True):  # type: ignore[list-item]
            memories = [member.memories[0] if timeline else fresh_memory(member.model) for member in head.members]
            columns = [self.leads.index(lead) for lead in (self.leads if self.recursive else head.leads)]
            stride = CHUNK if self.recursive else max(CHUNK // len(columns), 1)
            for rows in (slice(start, start + stride) for start in range(0, len(origins), stride)):
                block = origins[rows, columns]
                if self.recursive:
                    out[rows] = self._simulate(head, history, block, timeline)
                else:
                    window = Window(
                        history, block.ravel(), np.tile(head.leads, len(block)) if len(columns) > 1 else head.leads[0]
                    )
                    out[rows, columns] = head.forecast(window, memories, timeline).reshape(block.shape)
        return out

    def _simulate(self, head: Head, history: History, origins: np.ndarray, timeline: Timeline | None) -> np.ndarray:
        distinct, places = np.unique(origins, return_inverse=True)
        path, memories = np.empty((len(distinct), max(self.leads))), [np.empty((0, 0))] * len(head.members)
        for taken in range(max(self.leads)):
            path[:, taken] = head.forecast(Window(history, distinct, 1, path[:, :taken]), memories, timeline)
        return path[places.reshape(origins.shape), np.array(self.leads) - 1]

    def origins_of(self, rows: range) -> np.ndarray:
        return np.array(rows)[:, None] - np.array(self.leads)

    def night(self, history: History, rows: range) -> np.ndarray:
        columns = [self.limits.resting(Window(history, np.array(rows) - lead, lead)) for lead in self.leads]
        return ~np.isnan(np.stack(columns, axis=1))

    def standing(self, row: int) -> list[Timeline]:
        """The heads' timelines if nothing is learnt from `row` on."""
        return [
            Timeline([member.past for member in head.members], row - len(head.members[0].past)) for head in self.heads
        ]

    def walk(self, history: History, rows: range, learn: bool, session: Session) -> Forecasts:
        """Go through `rows`, which follow the last row walked."""
        parts = [
            self._stride(history, rows[start : start + STRIDE], learn, session) for start in range(0, len(rows), STRIDE)
        ]
        return Forecasts(*map(np.concatenate, zip(*parts, strict=True)))

    def _stride(self, history: History, rows: range, learn: bool, session: Session) -> Forecasts:
        timelines, origins, before = self.standing(rows.start), self.origins_of(rows), self.elapsed - rows.start
        if learn:
            lessons = [
                (head, member, samples)
                for head in self.heads
                for samples in [head.samples(history, rows, before)]
                for member in head.members
            ]
            try:
                learnt = iter(
                    session.map(
                        lambda job: job[1].learn(job[2], job[0].backend), lessons, self.heads[0].backend == "numba"
                    )
                )
            except FloatingPointError as error:
                raise InputError(
                    f"Learning diverged after {history.frame.index[rows.start]}: {error}. Check those readings."
                ) from error
            timelines = [Timeline([next(learnt) for _ in timeline.weights], timeline.first) for timeline in timelines]
        predicted = self.forecast(history, origins, timelines)
        for head, timeline in zip(self.heads, timelines, strict=True):
            for member, weights in zip(head.members, timeline.weights, strict=True):
                member.past = weights[np.minimum(np.arange(len(member.past)) + len(rows), len(weights) - 1)]
        predicted[origins + before < self.trained - 1] = np.nan
        errors = predicted - history.measured[rows, None]
        widths = self.intervals.walk(history, rows, errors, self.night(history, rows), self.leads, self.coverage)
        self.elapsed += len(rows)
        return self.bracket(history, origins, predicted, widths)

    def bracket(self, history: History, origins: np.ndarray, predicted: np.ndarray, widths: np.ndarray) -> Forecasts:
        last = history.tracks[history.target][origins]
        return Forecasts(
            predicted, self.limits.clip(predicted - widths, last), self.limits.clip(predicted + widths, last)
        )

    def frozen_copy(self) -> "Stream":
        """A copy that can walk on without learning, and so shares the networks and their filters."""
        shared = [part for head in self.heads for member in head.members for part in (member.model, member.filter)]
        return deepcopy(self, {id(part): part for part in shared})

    def rewind(self, row: int) -> None:
        """Get ready to walk from an earlier row of the training frame, which was held out of training."""
        self.elapsed, self.trained = row, 1
        for member in (member for head in self.heads for member in head.members):
            member.memories[:] = np.nan

    @contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        members = [member for head in self.heads for member in head.members]
        fields, snapshots = (
            vars(self) | {"intervals": deepcopy(self.intervals)},
            [member.snapshot() for member in members],
        )
        try:
            yield
        except BaseException:
            vars(self).update(fields)
            for member, snapshot in zip(members, snapshots, strict=True):
                member.restore(snapshot)
            raise

    def advance(self, frame: pd.DataFrame, learn: bool, session: Session) -> pd.DataFrame:
        """Walk the rows of a conforming frame that follow `last`, up to its last reading. Returns their forecasts."""
        new = frame[frame.index > self.last]
        self.limits.screen(new)
        joined = (
            self.tail if new.empty else regular(new.combine_first(self.tail)[self.source.columns], self.source.step)
        )
        start = int(joined.index.get_indexer([self.last])[0]) + 1
        rows = range(start, int(np.flatnonzero(joined[self.source.target].notna()).max(initial=0)) + 1)
        history = self.history(joined)
        if len(rows) and new.index[0] > joined.index[start] and new.index[0] > self.tail.index[-1]:
            log.warning(
                "The model stands at %s and the data begin at %s. The rows between count as a gap.",
                self.last,
                new.index[0],
            )
        forecasts = (
            self.walk(history, rows, learn, session) if len(rows) else Forecasts(*np.empty((3, 0, len(self.leads))))
        )
        self.remember(joined, max(rows.stop, start) - 1)
        return self.table(history, rows, forecasts, joined[self.source.target].to_numpy())

    def table(self, history: History, rows: range, forecasts: Forecasts, actual: np.ndarray) -> pd.DataFrame:
        """A row for each forecast that was made, with persistence beside it."""
        row, column = np.nonzero(~np.isnan(forecasts.predicted))
        targets, leads, times = rows.start + row, np.array(self.leads)[column], history.frame.index
        known = {"origin": times[targets - leads], "time": times[targets], "lead": leads, "actual": actual[targets]}
        persistence = history.latest[targets - leads]
        return pd.DataFrame(
            known
            | {name: values[row, column] for name, values in forecasts._asdict().items()}
            | {"persistence": persistence}
        )
