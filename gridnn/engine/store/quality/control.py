"""The settings of a series' quality control, and their use on its readings."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridnn.engine.state import Component, stored
from gridnn.engine.store.quality import screening
from gridnn.engine.store.quality.screening import (
    ALWAYS_LOGGED,
    CHECK,
    FAR_FLAGS,
    MISSING,
    TRUSTED,
    Statistics,
    first_check,
)
from gridnn.engine.target_scale import TargetScale
from gridnn.registers import rises_of


@dataclass
class QualityControl(Component):
    """The rules that a fit has inferred about a series, by which its readings are screened.

    >>> quality = QualityControl(plausible={"temperature": [-30.0, 50.0]})
    >>> quality.screened({"temperature": np.array([12.0, 999.0, 13.0])})["temperature"].tolist()
    [12.0, nan, 13.0]
    """

    statistics: Statistics | None = stored("statistics", None)  # of the target; None trusts every reading
    bounds: list[float | None] = stored("bounds", factory=lambda: [None, None])  # the user's, which hold always
    inferred: list[float | None] = stored("inferred_bounds", factory=lambda: [None, None])  # these give way to evidence
    # Whether the target is a meter's register; all the rest is then about its rises.
    register: bool = stored("register", False)
    # If nights are not logged, the slots of the day that they take.
    unlogged: list[bool] = stored("unlogged", factory=list)
    # Other columns count as missing outside these.
    plausible: dict[str, list[float]] = stored("plausible", factory=dict)
    # Weather columns that are zero each night, and never all day.
    daylight: list[str] = stored("daylight", factory=list)
    # Of the day, which are never night, however long they are idle.
    busy_hours: list[int] = stored("busy_hours", factory=list)
    # The columns whose sign is turned: the target if it is mostly negative, and then each other such column.
    mirrored: list[str] = stored("mirrored", factory=list)
    scale: TargetScale = stored("scale", factory=TargetScale)  # on which the candidates see the screened target

    @property
    def limits(self) -> tuple[float, float]:
        """The user's bounds on what the candidates forecast."""
        if self.register:
            return 0, np.inf
        low, high = open_ended(self.bounds)
        return (-high, -low) if self.mirrored else (low, high)

    @property
    def nights(self) -> bool:
        return self.statistics is not None and not np.isnan(self.statistics.night)

    def shows_alike(self, other: "QualityControl") -> bool:
        """Whether both show the candidates the target with the same sign and on the same scale."""
        return self.mirrored == other.mirrored and self.scale == other.scale

    def for_the_readings(self) -> "QualityControl":
        """Give a control that leaves the target in its own terms. It screens only if it can do so in those."""
        return QualityControl() if self.register or self.mirrored else replace(self, scale=TargetScale())

    def unscaled(self, values: np.ndarray) -> np.ndarray:
        """Take values back from the target's scale, whose rounding must not carry them past the user's bounds."""
        return self.scale.inverse(values).clip(*self.limits)

    def screen(self, readings: np.ndarray, first: int, settled: np.ndarray | None = None) -> np.ndarray:
        """The check of each reading, going on from those that are `settled`. `first` is the first reading's row."""
        readings = -readings if self.mirrored else readings
        readings = rises_of(readings) if self.register else readings
        checks = np.zeros(len(readings), CHECK)
        if self.statistics is None:
            checks["value"] = readings
            checks["verdict"] = np.where(np.isnan(readings), MISSING, TRUSTED)
            checks["floor"] = -np.inf
            checks["cap"] = np.inf
            return checks
        settled = checks[:0] if settled is None else settled
        start = len(settled)
        checks[:start] = settled
        checks[start : start + 1] = settled[-1:] if start else first_check(self.statistics, *open_ended(self.inferred))
        slots = np.array(self.unlogged if self.unlogged else ALWAYS_LOGGED, np.int8, ndmin=1)
        unlogged = slots[(first + np.arange(len(readings))) % len(slots)]
        screening.screen(readings.copy(), unlogged, self.statistics, start, checks)
        return checks

    def outliers(self, name: str, values: np.ndarray) -> np.ndarray:
        """Mark the values of another column that are out of range, unless it has stayed there and keeps moving."""
        low, high = self.plausible.get(name, (-np.inf, np.inf))
        outside = (values < low) | (values > high)
        if outside.any():
            known = ~np.isnan(values)
            recent = pd.Series(np.where(outside, values, np.nan)[known]).rolling(FAR_FLAGS)
            outside[known] &= ~(recent.max() > recent.min()).to_numpy()
        return outside

    def screened(self, columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Give the other columns without their outliers, and with the signs and the scale that the candidates see."""
        screened = dict(columns)
        for name in columns.keys() & self.plausible.keys():
            outside = self.outliers(name, columns[name])
            if outside.any():
                screened[name] = np.where(outside, np.nan, columns[name])
        screened |= {name: -screened[name] for name in self.mirrored if name in screened}
        return screened | {
            name: self.scale.forward(screened[name]) for name in screened if name in self.scale.forecasts
        }


def open_ended(bounds: list[float | None]) -> tuple[float, float]:
    low, high = bounds
    return -np.inf if low is None else low, np.inf if high is None else high
