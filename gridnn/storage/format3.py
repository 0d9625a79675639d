"""The migration from format 3. It works on plain data alone, and changes no forecast."""

from typing import Any

import numpy as np
import pandas as pd

from gridnn.features.history import steps_in_a_day
from gridnn.storage.tree import Tensors

Node = dict[str, Any]


def to_format_4(description: Node, tensors: Tensors) -> Node:
    old = description["pipeline"]
    day = steps_in_a_day(pd.Timedelta(old["observations"]["source"]["step"]))
    model, *others = old["candidates"]
    history = old["history"]
    feed = history["feed"] and {
        "rows": {"first": 0, "columns": history["feed"]["columns"]},
        "weather": history["feed"]["weather"],
    }
    pipeline = {
        "spec": {key: old[key] for key in ("horizon", "levels", "trained", "grows_at")},
        "store": {
            "observations": _observations(old["observations"]),
            "weather": old["weather"],
            "history": history | {"feed": feed, "readings": np.empty(0, np.float32)},
        },
        "candidates": {"model": _model(model), "others": [_candidate(other, day) for other in others]},
        "buckets": {"buckets": [_bucket(bucket) for bucket in old["buckets"]], "copula": _copula(old, tensors, day)},
        "monitor": _monitor(old, tensors),
        "short_memory": None,
        "learnt": old["learnt"],
        "log": _log(old, tensors),
    }
    return description | {"pipeline": pipeline}


def _observations(old: Node) -> Node:
    source = old["source"] | {"closures": [], "holidays_as_sundays": False, "knows_services": False}
    return old | {"source": source, "quality": old["quality"] | {"mirrored": []}}


def _model(old: Node) -> Node:
    direct = old.get("direct", old)
    model = {"kind": old["kind"], "features": direct["features"], "groups": list(map(_group, direct["groups"]))}
    if "weather_model" in old:
        model["weather_model"] = _weather_model(old["weather_model"])
    return model


def _group(old: Node) -> Node:
    ensembles = {ensemble["name"]: _ensemble(ensemble) for ensemble in old["ensembles"]}
    return {"leads": old["leads"], "scaling": _scaling(old), "ridge": None} | ensembles


def _scaling(old: Node) -> Node:
    return {"centre": old["centre"], "spread": old["spread"]}


def _ensemble(old: Node) -> Node:
    return {"members": old["members"], "folds": None}


def _weather_model(old: Node) -> Node:
    input_gain, scale_unit = old["gains"]
    return old | {
        "ensemble": _ensemble(old["ensemble"]),
        "scale": old["scale"] and _ensemble(old["scale"]),
        "estimates": {"values": old["estimates"], "first": old["first"], "extra": 0},
        "input_gain": input_gain,
        "scale_unit": scale_unit,
    }


def _candidate(old: Node, day: int) -> Node:
    if old["kind"] == "quantile_networks":
        inputs = {key: old[key] for key in ("features", "least_unit", "similar_days", "recent_days")}
        return old | {"inputs": inputs, "scaling": _scaling(old), "levels": list(map(_ensemble, old["levels"]))}
    if old["kind"] == "recent_regression":
        past = {"values": old["past"], "first": old["first"], "extra": old["sampler"]["days"] * day}
        return old | {"weather": {"features": old["features"], "past": past}}
    return old


def _bucket(bucket: Node) -> Node:
    old = bucket["calibrator"]
    calibrator = {
        "scale": {
            "state": old["scale"],
            "rate": old["scale_rate"],
            "lead": old["lead"],
            "timeline": old["scale_timeline"],
            "response": old["response"],
        },
        "residuals": {"knots": old["knots"], "table": old["residual_quantiles"]},
        "conformal": {
            "shifts": old["shifts"],
            "step": old["shift_step"],
            "timeline": old["shift_timeline"],
            "coupling": old["shift_coupling"],
        },
        "closes_at_night": old["closes_at_night"],
    }
    return bucket | {"combiner": bucket["combiner"] | {"evenness": 0.0}, "calibrator": calibrator}


def _copula(old: Node, tensors: Tensors, day: int) -> Node:
    """The paths had no dates. Numbering them from the last aligns those of models that were trained together."""
    keys = np.arange(-len(_array(old["copula"]["paths"], tensors)), 0)
    return old["copula"] | {"keys": keys, "spacing": day or 1, "phase": old["trained"] - 1}


def _monitor(old: Node, tensors: Tensors) -> Node:
    """Format 3 did not score the columns known ahead. Persistence stands in for them."""
    recent = _array(old["monitor"]["recent"], tensors)
    given = recent[:, [1] * len(old["observations"]["source"]["known_ahead"])]
    return old["monitor"] | {"recent": np.hstack([recent, given]), "unscored": 0, "previous_last": None}


def _log(old: Node, tensors: Tensors) -> Node:
    """Format 3 had a log of the final forecasts and one of the base forecasts, whose columns had no names."""
    bucket = old["buckets"][0]
    quantile_names = bucket["quantile_combiner"]["names"] if bucket["quantile_combiner"] else []
    base_names = [f"mean of {name}" for name in bucket["combiner"]["names"]]
    base_names += [f"quantiles of {name}" for name in quantile_names]
    base_names += ["scale", "idle", "low", "high"]
    logs = [(old["log"], ["predicted", "persistence", "quantiles"]), (old["base_log"], base_names)]

    def keys_of(log: Node) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([_array(log["origins"], tensors), _array(log["leads"], tensors)])

    keys = keys_of(old["log"]).union(keys_of(old["base_log"]))
    columns = []
    for log, names in logs:
        for name, node in zip(names, log["columns"], strict=False):
            values = _array(node, tensors)
            column = np.full((len(keys), *values.shape[1:]), np.nan)
            column[keys.get_indexer(keys_of(log))] = values
            columns.append([name, column])
    origins, leads = (np.array(keys.get_level_values(level), np.int64) for level in (0, 1))
    return {"origins": origins, "leads": leads, "columns": columns}


def _array(node: Any, tensors: Tensors) -> np.ndarray:
    """An earlier migration leaves its arrays in the tree itself."""
    return tensors[node["tensor"]] if isinstance(node, dict) else node
