"""The migration from format 1. The networks keep their weights and filters, and the intervals their widths.

It works on plain data alone. What format 2 added is estimated from the stored rows.
"""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from gridnn.data.clock import follows_the_wall, on_the_wall
from gridnn.data.parsing.zones import zone_named
from gridnn.features.history import steps_in_a_day
from gridnn.features.patterns import has_rhythm, is_register, longest_run, unlogged_slots, usual_range
from gridnn.kernels.triangles import packed
from gridnn.storage.tree import Tensors

Node = dict[str, Any]


def register_readings(description: Node, tensors: Tensors) -> pd.DataFrame | None:
    """The stored rows if they are those of a meter's register."""
    rows = _rows(description, tensors)
    return rows if description["settings"]["bounds"] is not None and is_register(rows.iloc[:, 0].to_numpy()) else None


def to_format_2(description: Node, tensors: Tensors) -> Node:
    stream = description["stream"]
    source = description["source"]
    rows = _rows(description, tensors)
    step = pd.Timedelta(source["step"])
    walked = stream["elapsed"]
    first = walked - 1 - int(np.flatnonzero(rows.index == pd.Timestamp(description["last_learnt"]))[0])
    day = steps_in_a_day(step)
    columns = [[name, column.to_numpy().copy()] for name, column in rows.items()]
    layout = description["layout"] | {"kind": description["settings"]["features"].rpartition(".")[2]}
    groups = [_group(head, _within(f"{h}", tensors), walked) for h, head in enumerate(description["heads"])]
    kind = "Recursive" if stream["recursive"] else "Direct"
    predictor = {
        "source": source | {"clock": _clock(rows.index, step, first, description["zone"]), "intervals": []},
        "horizon": {"leads": stream["leads"], "tomorrow": False, "issue_hour": None},
        "levels": {"quantiles": [], "coverage": stream["coverage"]},
        "rules": _rules(description, rows.iloc[:, 0].to_numpy(), first, day),
        "strategy": {"kind": kind, "layout": layout, "groups": groups, "weighed": False},
        "bands": _bands(stream, _within("intervals", tensors), day),
        "health": {"recent": np.full((min(max(7 * day, 28), 2016), 4), np.nan), "unanswered": 0},
        "tail": {"rows": {"first": first, "columns": columns}, "beliefs": None},
    }
    reading = description["reading"] | (
        {"day_rows": False} if step >= pd.Timedelta(days=1) else {}
    )  # as they were read
    return description | {"reading": reading, "predictor": predictor | {"walked": walked, "trained": stream["trained"]}}


def _rows(description: Node, tensors: Tensors) -> pd.DataFrame:
    source = description["source"]
    times = pd.DatetimeIndex(tensors["tail.times"].view("M8[us]"))
    if description["zone"]:
        times = times.tz_localize("UTC").tz_convert(zone_named(description["zone"]))
    return pd.DataFrame(tensors["tail.values"], times, [source["target"], *source["inputs"], *source["known_ahead"]])


def _clock(times: pd.DatetimeIndex, step: pd.Timedelta, first: int, zone: str | None) -> Node:
    wall = follows_the_wall(times, step)
    start = on_the_wall(times[:1].tz_localize(None) - first * step, times.tz) if wall else times[:1] - first * step
    return {"start": {"text": start[0].isoformat(), "zone": zone}, "step": {"text": step.isoformat()}, "wall": wall}


def _rules(description: Node, readings: np.ndarray, first: int, day: int) -> Node:
    """The training range is read back from what was plausible, which reached three ranges further on either side."""
    rules: Node = {"habits": None, "bounds": [None] * 2, "inferred": [None] * 2, "register": False}
    if description["settings"]["bounds"] is None:
        return rules | {"unlogged": [], "plausible": []}
    limits = description["limits"]
    unlogged = np.roll(unlogged_slots(readings, day), first).tolist()
    plausible = dict(limits["plausible"])
    target = description["source"]["target"]
    least, most = plausible.pop(target, None) or (np.nanmin(readings) - 3, np.nanmax(readings) + 4)
    span = float(most - least) / 7
    (low, high, jump) = usual_range(readings)
    night = 0.001 * (most - 3 * span) if unlogged else limits["night"]
    habits = {"low": least + 3 * span, "high": most - 3 * span, "jump": max(jump, span / 4), "day": float(max(day, 4))}
    habits["period"] = day if night is not None or has_rhythm(readings.clip(low, high), day) else 0
    habits |= {"night": np.nan if night is None else float(night), "repeats": longest_run(readings)}
    rules["inferred" if limits["inferred"] else "bounds"] = [limits["low"], limits["high"]]
    return rules | {"habits": habits, "unlogged": unlogged, "plausible": list(plausible.items())}


def _group(head: Node, tensors: Tensors, walked: int) -> Node:
    scaling = _within("scaling", tensors)
    members = []
    for m, noise in enumerate(head["filters"]):
        own = _within(f"{m}", tensors)
        past = own["past"]
        stacks = _within("covariance", own)
        network = {
            "arithmetic": {"inputs": len(scaling["centre"]) - 1, "arrays": list(_within("model", own).items())},
            "covariance": [packed(stacks[f"{index}"]) for index in range(len(stacks))],
            "noise": {name: float(noise[name]) for name in ("q", "r", "clip")},
            "timeline": {"states": past, "first": walked - len(past) + 1, "stride": 1, "depth": len(past)},
        }
        members.append(network | {"weights": past[-1].copy(), "memories": own["memories"]})
    return {"leads": head["leads"], "scaling": scaling, "ensembles": [{"members": members}]}


def _bands(stream: Node, intervals: Tensors, day: int) -> list[Node]:
    """Each lead had one symmetric interval. That becomes a normal distribution with the same interval."""
    upper_score = NormalDist().inv_cdf((1 + stream["coverage"]) / 2)
    row = stream["elapsed"]
    bands = []

    def starting(key: str, state: np.ndarray, lead: int) -> Node:
        stride = max(lead // 24, 1)
        timeline = {"states": state[None].copy(), "first": row // stride, "stride": stride, "depth": lead}
        return {key: state, "timeline": timeline}

    for lead, usual, running in zip(stream["leads"], intervals["usual"].T, intervals["running"].T, strict=True):
        recent, expected, log_multiplier = running
        rate = 1 / (10 * max(day / 24, 1)) if len(usual) > 1 else 1 / max(1000, 10 * lead)
        spread = starting("state", np.array([recent, expected, *usual]), lead) | {
            "rate": rate,
            "lead": lead,
            "response": 0.6,
        }
        errors = np.exp(log_multiplier) / upper_score * np.linspace(-4, 4, 33)
        band = {"spread": spread, "shape": {"knots": np.zeros(1), "table": np.array([errors] * 2, np.float32)}}
        band["weighing"] = starting("weights", np.ones(1), lead) | {"moments": np.zeros((1, 1)), "rate": 1.0, "seen": 0}
        band["shares"] = starting("shifts", np.zeros(7), lead) | {"step": 0.04 / lead**0.5}
        bands.append(band | {"leads": [lead], "closes_at_night": False})
    return bands


def _within(prefix: str, tensors: Tensors) -> Tensors:
    return {name.removeprefix(f"{prefix}."): array for name, array in tensors.items() if name.startswith(f"{prefix}.")}
