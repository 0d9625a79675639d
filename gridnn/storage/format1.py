"""The migration from format 1. The networks keep their weights and filters, and the intervals their widths."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridnn.data.parsing.zones import zone_named
from gridnn.engine.band import Band
from gridnn.engine.ensemble import Ensemble, Network
from gridnn.engine.forecasts import Levels
from gridnn.engine.health import Health
from gridnn.engine.horizon import Horizon
from gridnn.engine.lead_group import LeadGroup
from gridnn.engine.predictor import Predictor
from gridnn.engine.quantiles import Shape, Shares, Spread, normal_scores
from gridnn.engine.rules import Rules
from gridnn.engine.rules.beliefs import WILD
from gridnn.engine.rules.inference import habits_of, is_register, unlogged_slots
from gridnn.engine.source import Clock, Rows, Source
from gridnn.engine.strategies import Direct, Recursive
from gridnn.engine.tail import Tail
from gridnn.engine.timeline import Timeline
from gridnn.engine.weighing import Weighing
from gridnn.features.layout import Scaling
from gridnn.features.site import Site
from gridnn.kernels.kalman import Noise
from gridnn.kernels.triangles import packed
from gridnn.storage.codec import layout_of

Tensors = dict[str, np.ndarray]


class Makers(NamedTuple):
    """What loading needs of the forecaster's options, which only the room above can interpret."""

    module: Callable[[int], Any]  # a `ModuleNetwork` for so many inputs
    arithmetic: Callable[[int, Tensors], Any]  # what runs the model of so many inputs that has this state
    fit: Callable[[pd.DataFrame], Predictor]


def reading_of(description: dict[str, Any]) -> dict[str, Any]:
    """A file with a day to a row was read as daily rows."""
    daily = pd.Timedelta(description["source"]["step"]) >= pd.Timedelta(days=1)
    return description["reading"] | ({"day_rows": False} if daily else {})


def migrated(description: dict[str, Any], tensors: Tensors, makers: Makers) -> Predictor:
    stream, stored = description["stream"], description["source"]
    times, walked = pd.DatetimeIndex(tensors["tail.times"].view("M8[us]")), stream["elapsed"]
    if description["zone"]:
        times = times.tz_localize("UTC").tz_convert(zone_named(description["zone"]))
    first = walked - 1 - int(np.flatnonzero(times == pd.Timestamp(description["last_learnt"]))[0])
    clock = Clock.through(times, pd.Timedelta(stored["step"]), first)
    source = Source(stored["target"], stored["inputs"], stored["known_ahead"], clock, Site(**stored["site"]))
    rows = Rows(first, dict(zip(source.columns, tensors["tail.values"].T.copy(), strict=True)))

    screened = description["settings"]["bounds"] is not None
    if screened and is_register(rows.columns[source.target]):  # its networks learnt the level, which is of no use
        return makers.fit(pd.DataFrame(rows.columns, times))
    rules = _rules(description["limits"], source, rows) if screened else Rules()
    layout = layout_of(description["settings"]["features"].rpartition(".")[2], description["layout"])
    groups = [_group(head, _within(f"{h}", tensors), walked, makers) for h, head in enumerate(description["heads"])]
    return Predictor(
        source,
        Horizon(stream["leads"]),
        Levels([], stream["coverage"]),
        rules,
        (Recursive if stream["recursive"] else Direct)(layout, groups),
        _bands(stream, _within("intervals", tensors), clock.day),
        Health.starting(clock.day),
        Tail.of(rows, source, rules),
        walked,
        stream["trained"],
    )


def _rules(limits: dict[str, Any], source: Source, rows: Rows) -> Rules:
    """The training range is read back from what was plausible. All else that is new must come from the tail."""
    readings, day, plausible = rows.columns[source.target], source.clock.day, dict(limits["plausible"])
    least, most = plausible.pop(source.target, None) or (np.nanmin(readings) - WILD, np.nanmax(readings) + WILD + 1)
    span = (most - least) / (1 + 2 * WILD)
    habits = habits_of(readings, day)
    habits = habits._replace(low=least + WILD * span, high=most - WILD * span, jump=max(habits.jump, span / 4))
    unlogged = np.roll(unlogged_slots(readings, day), rows.first).tolist()
    night = 0.001 * habits.high if unlogged else limits["night"]
    if night is not None:
        habits = habits._replace(night=float(night), period=day)
    rules, ends = Rules(habits, unlogged=unlogged, plausible=plausible), [limits["low"], limits["high"]]
    return replace(rules, inferred=ends) if limits["inferred"] else replace(rules, bounds=ends)


def _group(head: dict[str, Any], tensors: Tensors, walked: int, makers: Makers) -> LeadGroup:
    scaling, members = Scaling(**_within("scaling", tensors)), []
    for m, settings in enumerate(head["filters"]):
        own = _within(f"{m}", tensors)
        past, stacks = own["past"], _within("covariance", own)
        network = Network(
            makers.arithmetic(len(scaling.centre) - 1, _within("model", own)),
            past[-1].copy(),
            [packed(stacks[f"{index}"]) for index in range(len(stacks))],
            Noise(float(settings["q"]), float(settings["r"]), float(settings["clip"])),
            Timeline(past, first=walked - len(past) + 1, stride=1, depth=len(past)),
            own["memories"],
        )
        members.append(network)
    return LeadGroup(head["leads"], scaling, [Ensemble(members)])


def _bands(stream: dict[str, Any], intervals: Tensors, day: int) -> list[Band]:
    """Each lead had one symmetric interval. That becomes a normal distribution with the same interval."""
    upper_score, row, bands = normal_scores([(1 + stream["coverage"]) / 2])[0], stream["elapsed"], []
    for lead, usual, running in zip(stream["leads"], intervals["usual"].T, intervals["running"].T, strict=True):
        recent, expected, log_multiplier = running
        spread = Spread.of(np.array([recent, expected, *usual]), day, lead, row, lead)
        shape = Shape.normal(np.exp(log_multiplier) / upper_score)
        weighing, shares = Weighing.starting(1, 1.0, row, lead), Shares.starting(lead, row, lead)
        bands.append(Band([lead], weighing, spread, shape, shares, closes_at_night=False))
    return bands


def _within(prefix: str, tensors: Tensors) -> Tensors:
    return {name.removeprefix(f"{prefix}."): array for name, array in tensors.items() if name.startswith(f"{prefix}.")}
