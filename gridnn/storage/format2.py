"""The migration from format 2, whose keys were the fields of that release's classes. It works on plain data alone."""

from typing import Any

import numpy as np

from gridnn.storage.tree import Tensors

Node = dict[str, Any]

# The constants that format 2 did not store, as they were then.
_WEEKDAYS = [0, 4, 5, 6]
_FEATURES = {"scaling": "standard", "lags": [1, 2, 3], "days": 7, "weekdays": _WEEKDAYS, "softness": 2.0, "recent": 0.4}
_WEATHER = {"shifts": [-2, -1, 1, 2], "half_widths": [3, 12], "weekdays": _WEEKDAYS, "scales": [0.7, 0.25, 0.3, 1.0]}
_SOURCE = {"weather_delay": "PT0S", "units": [], "period_ends": True}


def to_format_3(description: Node, tensors: Tensors) -> Node:
    old = _plain(description["predictor"], tensors)
    candidates, names = _candidates(old["strategy"], old["tail"])
    pipeline = {key: old[key] for key in ("horizon", "levels", "trained")}
    pipeline |= {"observations": _observations(old), "candidates": candidates, "monitor": old["health"]}
    pipeline |= {"buckets": [_bucket(band, names) for band in old["bands"]], "learnt": old["walked"]}
    pipeline |= {"weather": _weather(old), "log": _empty_log(), "base_log": _empty_log()}
    pipeline |= {"history": {"trusted": np.empty(0), "feed": None}, "grows_at": None}
    pipeline |= {"copula": {"paths": np.empty((0, 0), np.float32)}}
    return description | {"pipeline": pipeline}


def _plain(node: Any, tensors: Tensors) -> Any:
    """The tree with its arrays in place, and with each mapping as a list of pairs."""
    match node:
        case list() | {"kind": "dict"}:
            return [_plain(item, tensors) for item in (node if isinstance(node, list) else node["items"])]
        case {"kind": "float"}:
            return float(node["text"])
        case {"kind": "array" | "beliefs"}:
            return tensors[node["tensor"]]
        case dict():
            return {key: _plain(item, tensors) for key, item in node.items()}
    return node


def _observations(old: Node) -> Node:
    source = old["source"]
    clock = old["source"]["clock"]
    rules = old["rules"]
    rows = old["tail"]["rows"]
    statistics = rules["habits"] and rules["habits"] | {"outage": 2 * rules["habits"]["day"]}
    times = {"start": clock["start"]["text"], "zone": clock["start"]["zone"], "step": clock["step"]["text"]}
    return {
        "source": source | source["site"] | times | {"wall": clock["wall"]} | _SOURCE,
        "quality": rules
        | {"statistics": statistics, "inferred_bounds": rules["inferred"], "daylight": [], "busy_hours": []},
        "fill": old["strategy"]["layout"].get("bridge", 0),
        "checks": old["tail"]["beliefs"],
        "first": rows["first"],
        "columns": [[name, values] for name, values in rows["columns"] if name not in source["known_ahead"]],
    }


def _weather(old: Node) -> Node:
    """Format 2 kept the newest value for each time, which is taken on trust."""
    names = old["source"]["known_ahead"]
    rows = old["tail"]["rows"]
    columns = [dict(rows["columns"])[name] for name in names]
    values = np.column_stack(columns) if columns else np.empty((0, 0))
    always = np.full(len(values), -np.inf)
    return {
        "names": names,
        "rows": rows["first"] + np.arange(len(values)),
        "values": values,
        "issued": always,
        "available": always,
    }


def _empty_log() -> Node:
    return {"origins": np.empty(0, np.int64), "leads": np.empty(0, np.int64), "columns": []}


def _candidates(strategy: Node, tail: Node) -> tuple[list[Node], list[str]]:
    """The candidates, and the names of their forecasts in the order of the stored weights."""
    direct = _direct(strategy)
    combined = strategy["weighed"]
    if strategy["kind"] == "Recursive":
        return [{"kind": "recursive", "direct": direct}], ["networks"]
    if strategy["kind"] == "TwoStage":
        model = _weather_model(strategy["weather_model"], tail)
        names = ["networks", "ridge", "weather model"]
        names += [f"given {name}" if name in names else name for name in model["features"]["forecasts"]]
        return [{"kind": "two_stage", "direct": direct, "weather_model": model}], names if combined else names[:1]
    count = 1 if not combined else 3 if strategy["layout"].get("day") else 2
    candidates = [
        direct,
        {"kind": "persistence"},
        {"kind": "daily_profile", "day": strategy["layout"].get("day"), "days": 7},
    ]
    return candidates[:count], ["networks", "ridge", "persistence", "profile"][: count + combined]


def _direct(strategy: Node) -> Node:
    layout = strategy["layout"]
    features = _FEATURES | {"delays": 1} | layout
    features |= {"kind": layout["kind"].lower(), "fill": layout.get("bridge", 0), "look_back": layout["reach"]}
    groups = []
    for group in strategy["groups"]:
        named = zip(("networks", "ridge"), group["ensembles"], strict=False)
        ensembles = [{"name": name} | _ensemble(ensemble, features["delays"]) for name, ensemble in named]
        groups.append(group | group["scaling"] | {"ensembles": ensembles})
    return {"kind": "direct", "features": features, "groups": groups}


def _ensemble(ensemble: Node, delays: int = 0) -> Node:
    members = []
    for network in ensemble["members"]:
        old = network.pop("arithmetic")
        backend = old | old["cell"] if "cell" in old else {"module": [old["inputs"], delays, old["arrays"]]}
        members.append(network | {"backend": backend, "sequential": True})
    return {"members": members}


def _weather_model(model: Node, tail: Node) -> Node:
    return (
        {"features": model["weather"] | _WEATHER | {"look_ahead": model["weather"]["reach"]}}
        | {"target_scaling": model["target_scale"], "output_scaling": model["departure_scale"]}
        | {"ensemble": _ensemble(model["ensemble"]), "scale": _ensemble(model["risk"]), "estimate_gain": 3.0}
        | {"gains": [1.0, 1.0], "ageing": 0.0}
        | {"drift_rows": model["drift_rows"], "estimates": tail["estimates"], "first": tail["rows"]["first"]}
    )


def _bucket(band: Node, names: list[str]) -> Node:
    spread = band["spread"]
    shape = band["shape"]
    shares = band["shares"]
    calibrator = (
        {"scale": spread["state"], "scale_rate": spread["rate"], "scale_timeline": spread["timeline"]}
        | {"lead": spread["lead"], "response": spread["response"], "closes_at_night": band["closes_at_night"]}
        | {"knots": shape["knots"], "residual_quantiles": shape["table"]}
        | {"shifts": shares["shifts"], "shift_step": shares["step"], "shift_timeline": shares["timeline"]}
        | {"shift_coupling": 0.0}
    )
    combiners = {"combiner": band["weighing"] | {"names": names}, "quantile_combiner": None}
    return {"leads": band["leads"], "calibrator": calibrator} | combiners
