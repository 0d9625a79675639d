"""Columns known ahead become weather variables: on the target's clock, with wind as a speed and an angle."""

import re
from typing import NamedTuple

import numpy as np

from gridnn.features.history import last_known

_COMPONENTS = (("u", "v"), ("east", "north"), ("zonal", "meridional"), ("x_wind", "y_wind"), ("wind_x", "wind_y"))


class Variable(NamedTuple):
    """`aspect` is "value", "speed", "sine" or "cosine"; of one column, or of a wind's two components."""

    aspect: str
    columns: list[str]

    @property
    def name(self) -> str:
        return " and ".join(self.columns) + (f", {self.aspect}" if self.aspect != "value" else "")

    def of(self, columns: dict[str, np.ndarray], longest_hole: int) -> np.ndarray:
        parts = [columns[name] for name in self.columns]
        if len(parts) == 1:
            if self.aspect == "value":
                return interpolated(parts[0], longest_hole)
            return interpolated((np.sin if self.aspect == "sine" else np.cos)(np.radians(parts[0])), longest_hole)
        u, v = (interpolated(part, longest_hole) for part in parts)
        speed = np.hypot(u, v)
        return speed if self.aspect == "speed" else (u if self.aspect == "sine" else v) / np.maximum(speed, 1e-9)


def variables_of(names: list[str], directions: list[str]) -> list[Variable]:
    pairs = _wind_pairs(names)
    paired = {name for pair in pairs for name in pair}
    variables = [Variable(aspect, pair) for pair in pairs for aspect in ("speed", "sine", "cosine")]
    for name in (name for name in names if name not in paired):
        variables += [Variable(aspect, [name]) for aspect in (("sine", "cosine") if name in directions else ("value",))]
    return variables


def usual_interval(values: np.ndarray) -> int:
    """The steps from value to value: more than one for a column on a coarser clock."""
    intervals = np.diff(np.flatnonzero(~np.isnan(values)))
    return int(np.median(intervals)) if len(intervals) else 1


def interpolated(values: np.ndarray, longest_hole: int) -> np.ndarray:
    """With straight lines across the holes up to that long."""
    missing = np.isnan(values)
    if not missing.any() or missing.all():
        return values
    before = last_known(values)
    after = len(values) - 1 - last_known(values[::-1])[::-1]
    short = missing & (before >= 0) & (after < len(values)) & (after - before - 1 <= longest_hole)
    filled = values.copy()
    filled[short] = np.interp(np.flatnonzero(short), np.flatnonzero(~missing), values[~missing])
    return filled


def _wind_pairs(names: list[str]) -> list[list[str]]:
    """Names that differ only as u does from v: u100, 10U, wind_u_10m, UGRD, eastward_wind and their like."""
    spelled = {name.casefold(): name for name in names}
    pairs = []
    for text, name in spelled.items():
        partners = [
            text[: found.start()] + north + text[found.end() :]
            for east, north in _COMPONENTS
            if east != "east" or re.search("ward|wind|comp", text)
            for found in re.finditer(east, text)
        ]
        pairs += [[name, spelled[partner]] for partner in partners if partner in spelled][:1]
    return pairs
