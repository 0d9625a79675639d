"""The migration from format 4. It works on plain data alone, and changes no forecast."""

from typing import Any

Node = dict[str, Any]

_OF_AN_MLP = ("hidden", "beta", "skip", "output_bias")
_OF_THE_KIND = (*_OF_AN_MLP, "feedback", "tanh", "order")


def to_format_5(description: Node) -> Node:
    pipeline = description["pipeline"]
    candidates = pipeline["candidates"]
    return description | {"pipeline": pipeline | {"candidates": candidates | {"model": _model(candidates["model"])}}}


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
