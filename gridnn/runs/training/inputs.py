"""What a training job reads: its series with the weather joined, from the files or from its fleet's one reading."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridnn.data.clock import step_of
from gridnn.data.columns import as_list, find_column
from gridnn.data.reading import found_in
from gridnn.engine.source import Clock
from gridnn.errors import InputError
from gridnn.files import write_atomically, write_json
from gridnn.runs import datasets
from gridnn.runs.weather import read_weather, with_weather


class Inputs(NamedTuple):
    frame: pd.DataFrame
    target: Any
    known_ahead: list[Any]
    reading: dict[str, Any]  # what the model remembers, to read later files alike

    @classmethod
    def of(cls, dataset: dict[str, Any], frame: pd.DataFrame, weather: pd.DataFrame | None) -> "Inputs":
        options = {name: value for name, value in datasets.reading_options(dataset).items() if name != "end"}
        reading, known_ahead = options | found_in(frame), as_list(dataset["known_ahead"])
        if weather is None:
            return cls(frame, dataset["target"], known_ahead, reading)
        if dataset["target"] is None and frame.shape[1] > 1:
            raise InputError(f"Say which column is the target: {', '.join(map(repr, frame.columns[:12]))}.")
        target = find_column(frame, dataset["target"] or 1, "target")
        if target in weather:
            raise InputError(f"The weather file also has a column {target!r}, as the target is called. Rename one.")
        reading |= {"weather_options": dataset["weather_options"] or {}, "weather_dayfirst": weather.attrs["dayfirst"]}
        joined = with_weather(frame, weather, Clock.through(frame.index, step_of(frame.index)), target)
        return cls(joined, target, known_ahead or list(weather), reading)

    @classmethod
    def read(cls, dataset: dict[str, Any]) -> "Inputs":
        return cls.of(dataset, datasets.load(dataset, datasets.reading_options(dataset)), read_weather(dataset, {}))

    def set_aside(self, path: Path) -> None:
        write_atomically(path.with_suffix(".parquet"), self.frame.to_parquet(), durable=False)
        write_json(path.with_suffix(".json"), self._asdict() | {"frame": None}, durable=False)

    @classmethod
    def taken_from(cls, path: Path) -> "Inputs | None":
        """None if nothing was set aside there. If the series could not be read, the reason is raised."""
        if not path.with_suffix(".json").exists():
            return None
        fields = json.loads(path.with_suffix(".json").read_bytes())
        if "error" in fields:
            raise InputError(fields["error"])
        return cls(**fields | {"frame": pd.read_parquet(path.with_suffix(".parquet"))})
