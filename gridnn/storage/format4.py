"""The migration from format 4. It works on plain data alone, and changes no forecast."""

from typing import Any

from gridnn.units import unit_in

Node = dict[str, Any]

_LINEAR = {"centre": 0.0, "width": 1.0, "reach": 0.0, "forecasts": []}
_OF_AN_MLP = ("hidden", "beta", "skip", "output_bias")
_OF_THE_KIND = (*_OF_AN_MLP, "feedback", "tanh", "order")


def to_format_5(description: Node) -> Node:
    pipeline = description["pipeline"]
    pipeline = pipeline | {"spec": pipeline["spec"] | {"method": None, "bounds_the_mean": False}}
    candidates = pipeline["candidates"]
    others = [_candidate(candidate) for candidate in candidates["others"]]
    pipeline = pipeline | {"candidates": {"model": _model(candidates["model"]), "others": others}}
    buckets = [_bucket(bucket) for bucket in pipeline["buckets"]["buckets"]]
    pipeline = pipeline | {"buckets": pipeline["buckets"] | {"buckets": buckets}}
    observations = pipeline["store"]["observations"]
    observations = observations | {"source": _source(observations["source"], description["reading"])}
    observations = observations | {"quality": observations["quality"] | {"scale": _LINEAR}}
    pipeline = pipeline | {"store": pipeline["store"] | {"observations": observations}}
    return description | {"pipeline": pipeline, "reading": _reading(description["reading"])}


def _source(old: Node, reading: Node) -> Node:
    """Format 4 had only the weather's units here. It learnt Forecast.Solar's energy under the end of its period."""
    columns = [old["target"], *old["inputs"], *old["known_ahead"]]
    units = {name: unit for name in columns if (unit := unit_in(name))}
    units |= {old["target"]: reading["unit"]} if reading.get("unit") else {}
    units |= {name: unit for name, unit in (reading.get("units") or {}).items() if name in columns}
    knows_services = old["knows_services"] and "watt_hours_period" not in columns
    source = old | {"units": list((units | dict(old["units"])).items()), "knows_services": knows_services}
    source["holidays_as_rest_days"] = source.pop("holidays_as_sundays")
    return source | {"weekend": [5, 6]}  # in every country


def _reading(old: Node) -> Node:
    """Format 4 averaged energies when it resampled them, each by its stamp, and its model has learnt those."""
    reading = {name: value for name, value in old.items() if name != "unit"}
    return reading | ({"cumulative": True, "period_end": False} if old.get("resample") else {})


def _bucket(old: Node) -> Node:
    """Format 4 kept the residuals of all scales in one stratum."""
    calibrator = old["calibrator"]
    return old | {"calibrator": calibrator | {"residuals": calibrator["residuals"] | {"scales": [1.0]}}}


def _candidate(old: Node) -> Node:
    if old["kind"] != "quantile_networks":
        return old
    return old | {"inputs": old["inputs"] | {"scales_the_change": False}}


def _model(old: Node) -> Node:
    if "weather_model" not in old:
        return old
    return old | {"weather_model": old["weather_model"] | {"mlp_options": _mlp_options(old)}}


def _mlp_options(model: Node) -> list:
    """Weather networks that were trained for format 2 are MLPs, whichever model the user chose."""
    chosen = model["groups"][0]["networks"]["members"][0]["backend"]
    ensembles = {"weather": model["weather_model"]["ensemble"], "weather scale": model["weather_model"]["scale"]}
    found = []
    for name, ensemble in ensembles.items():
        cell = ensemble["members"][0]["backend"] if ensemble else chosen
        if any(cell.get(key) != chosen.get(key) for key in _OF_THE_KIND):
            options = [[key, cell[key]] for key in _OF_AN_MLP]
            found.append([name, [*options, ["activation", "tanh" if cell["tanh"] else "logistic"]]])
    return found
