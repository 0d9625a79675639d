"""The contract for a set of features, and the scaling between its columns and a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from gridnn.features.history import History, Window

SCALINGS = ("standard", "max", "minmax", "none")


class FeatureSet(ABC):
    """Which columns a model sees. `KEYS` spells out what is stored: each key, and the attribute that it holds."""

    kind: ClassVar[str]
    KEYS: ClassVar[dict[str, str]] = {
        "scaling": "scaling",
        "fill": "fill",
        "look_back": "look_back",
        "delays": "delays",
    }

    scaling = "standard"
    fill = 0  # the longest hole, in steps, that is filled with the last reading
    look_back = 0  # how many steps before the origin it looks
    delays = 0  # how many leading columns are the model's own delayed output, and so share its scale
    shares_leads = False  # whether one model can serve several leads, because the lead is among its columns
    tolerant = False  # whether a missing column counts as average; if not, the row is a gap

    @abstractmethod
    def fit(self, history: History, rows: int, leads: list[int]) -> None:
        """Settle the columns for these leads from the first `rows` rows."""

    @abstractmethod
    def columns(self, window: Window) -> dict[str, np.ndarray]: ...

    def priors(self) -> dict[str, float]:
        """Give the deviation to which a column is scaled, where it is not 1. A smaller one shrinks its effect."""
        return {}

    def baseline(self, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """(base, unit), from and in which the model measures the target. A base of NaN means no forecast."""
        return np.zeros(len(window.origins)), np.ones(len(window.origins))

    def link(self, anomaly: np.ndarray) -> np.ndarray:
        """What the model gives for (target - base) / unit."""
        return anomaly

    def unlink(self, output: np.ndarray) -> np.ndarray:
        return output

    def state_dict(self) -> dict[str, Any]:
        return {"kind": self.kind} | {key: getattr(self, attribute) for key, attribute in self.KEYS.items()}

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        features = cls()
        vars(features).update({attribute: state[key] for key, attribute in cls.KEYS.items()})
        return features


@dataclass
class Scaling:
    """(value - centre) / spread for each column and, in the last place, for the target."""

    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def fit(cls, columns: dict[str, np.ndarray], target: np.ndarray, features: FeatureSet) -> "Scaling":
        own = _centre_and_spread(target, features.scaling)
        pairs = []
        priors = features.priors()
        for name, column in list(columns.items())[features.delays :]:
            centre, spread = _centre_and_spread(column, features.scaling)
            pairs.append((centre, spread / priors.get(name, 1.0)))
        return cls(*np.array([*[own] * features.delays, *pairs, own]).T.copy())

    def inputs(self, columns: list[np.ndarray]) -> np.ndarray:
        x = np.stack(columns, dtype=np.float64)
        x -= self.centre[:-1, None]
        x /= self.spread[:-1, None]
        return np.ascontiguousarray(x.T)

    def state_dict(self) -> dict[str, np.ndarray]:
        return {"centre": self.centre, "spread": self.spread}

    @classmethod
    def from_state(cls, state: dict[str, np.ndarray]) -> Self:
        return cls(state["centre"], state["spread"])


def _centre_and_spread(column: np.ndarray, kind: str) -> tuple[float, float]:
    values = column[~np.isnan(column)].astype(np.float64)
    if kind == "none" or not len(values):
        return 0.0, 1.0
    low = values.min()
    high = values.max()
    if kind == "max":
        return 0.0, max(-low, high) or 1.0
    if high - low <= 1e-12 * abs(high):  # constant, but for rounding
        return low, abs(high) or 1.0
    return (values.mean(), values.std()) if kind == "standard" else ((low + high) / 2, (high - low) / 2)
