"""A predictor's state as a JSON tree whose leaves may name tensors, and back. Only the kinds listed here are built."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gridnn import features
from gridnn.data.parsing.zones import name_of_zone, zone_named
from gridnn.engine.band import Band
from gridnn.engine.ensemble import Ensemble, Network
from gridnn.engine.forecasts import Levels
from gridnn.engine.health import Health
from gridnn.engine.horizon import Horizon
from gridnn.engine.lead_group import LeadGroup
from gridnn.engine.predictor import Predictor
from gridnn.engine.quantiles import Shape, Shares, Spread
from gridnn.engine.rules import Rules
from gridnn.engine.rules.beliefs import BELIEFS, Habits
from gridnn.engine.source import Clock, Rows, Source
from gridnn.engine.strategies import Direct, Recursive, TwoStage
from gridnn.engine.tail import Tail
from gridnn.engine.timeline import Timeline
from gridnn.engine.weather_model import WeatherModel
from gridnn.engine.weighing import Weighing
from gridnn.features.layout import Layout, Scaling
from gridnn.features.residuals import Residuals
from gridnn.features.site import Site
from gridnn.features.variables import Variable
from gridnn.features.weather import Weather
from gridnn.kernels.cell import Cell
from gridnn.kernels.kalman import Noise
from gridnn.kernels.network import CompiledNetwork

_KINDS: dict[str, Any] = {
    kind.__name__: kind
    for kinds in (
        (Predictor, Source, Clock, Site, Horizon, Levels, Rules, Habits, Health, Tail, Rows),
        (Direct, Recursive, TwoStage, LeadGroup, Scaling, WeatherModel, Weather, Variable),
        (Ensemble, Network, CompiledNetwork, Cell, Noise, Timeline),
        (Band, Weighing, Spread, Shape, Shares),
        (Residuals, *(getattr(features, name) for name in features.__all__)),
    )
    for kind in kinds
}


def layout_of(name: str, attributes: dict[str, Any]) -> Layout:
    layout = _KINDS[name]()
    vars(layout).update(attributes)
    return layout


@dataclass
class Encoder:
    tensors: dict[str, np.ndarray] = field(default_factory=dict)

    def encode(self, value: Any) -> Any:
        match value:
            case np.generic():
                return self.encode(value.item())
            case float() if not math.isfinite(value):
                return {"kind": "float", "text": str(value)}
            case None | int() | float() | str():
                return value
            case list():
                return [self.encode(item) for item in value]
            case dict():
                return {"kind": "dict", "items": [[key, self.encode(item)] for key, item in value.items()]}
            case np.ndarray() if value.dtype == BELIEFS:
                return self._tensor("beliefs", value.view(np.float64).reshape(len(value), -1))
            case np.ndarray():
                return self._tensor("array", value)
            case pd.Timestamp():
                return {"kind": "time", "text": value.isoformat(), "zone": value.tz and name_of_zone(value.tz)}
            case pd.Timedelta():
                return {"kind": "duration", "text": value.isoformat()}
        if type(value).__name__ == "ModuleNetwork":  # known by name, since importing it would import torch
            return {"kind": "module", "inputs": value.inputs, "arrays": self.encode(value.arrays)}
        fields = value._asdict() if hasattr(value, "_asdict") else vars(value)
        return {
            "kind": _KINDS[type(value).__name__].__name__,
            **{name: self.encode(item) for name, item in fields.items()},
        }

    def _tensor(self, kind: str, array: np.ndarray) -> dict[str, Any]:
        self.tensors[name := str(len(self.tensors))] = array
        return {"kind": kind, "tensor": name}


@dataclass
class Decoder:
    """`new_module` makes the arithmetic of a torch module with so many inputs."""

    tensors: dict[str, np.ndarray]
    new_module: Callable[[int], Any]

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        fields = {name: self.decode(item) for name, item in node.items() if name != "kind"}
        match node["kind"]:
            case "float":
                return float(node["text"])
            case "dict":
                return dict(fields["items"])
            case "array":
                return self.tensors[node["tensor"]]
            case "beliefs":
                return self.tensors[node["tensor"]].view(BELIEFS)[:, 0]
            case "time":
                time = pd.Timestamp(node["text"])
                return time.tz_convert(zone_named(node["zone"])) if node["zone"] else time
            case "duration":
                return pd.Timedelta(node["text"])
            case "module":
                module = self.new_module(node["inputs"])
                module.arrays = fields["arrays"]
                return module
        kind = _KINDS[node["kind"]]
        return layout_of(node["kind"], fields) if issubclass(kind, Layout) else kind(**fields)
