"""One model's part in the daily job: today's files become its frame, and it learns from that or forecasts."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from gridnn import storage
from gridnn.data.clock import describe, duration, step_of
from gridnn.errors import InputError, imported, require_count
from gridnn.forecast.forecaster import Forecaster
from gridnn.runs import datasets

log = logging.getLogger(__name__)

VERIFIED = "the earlier forecasts of the new rows, beside their readings,"  # what `update` writes to `output`


@dataclass
class JobConfig:
    """The config of `update` or `predict`."""

    settings: dict[str, Any]

    def __post_init__(self) -> None:
        if self.settings["run"] is None:
            raise InputError("Say which model to use: run=FOLDER.")
        given = {"the readings": self.dataset["path"], "the weather": self.dataset["weather"]}
        taken = {datasets.absolute(path).resolve(): what for what, path in given.items() if path is not None}
        for option in ("output", "forecast_output"):
            if path := self.output(option):
                if what := taken.get(path.resolve()):
                    raise InputError(f"{option}={self.settings[option]} would overwrite {what}. Name another file.")
                taken[path.resolve()] = f"the {option}"
        for option in ("scenarios", "workers"):
            if self.settings[option] is not None:
                require_count(option, self.settings[option])
        if self.settings["scenarios"] and self.settings.get("forecast_output", "") is None:
            raise InputError("scenarios are part of the next forecast. Give forecast_output=FILE too.")
        if self.settings["max_age"] is not None:
            duration(self.settings["max_age"], "max_age")

    @property
    def dataset(self) -> dict[str, Any]:
        return self.settings["dataset"]

    @property
    def folder(self) -> Path:
        return datasets.absolute(self.settings["run"])

    def output(self, option: str) -> Path | None:
        return None if self.settings.get(option) is None else datasets.absolute(self.settings[option])

    def open(self, folder: Path) -> Forecaster:
        named = {option: self.settings.get(option) for option in ("model_class", "optimizer_class")}
        return Forecaster.load(folder, **{option: imported(path, option) for option, path in named.items() if path})

    def reading_options(self, forecaster: Forecaster) -> dict[str, Any]:
        """As in training, unless an option says otherwise."""
        remembered = {name: value for name, value in forecaster.reading.items() if name in datasets.READING}
        return remembered | datasets.reading_options(self.dataset)

    def keep(self, forecaster: Forecaster, folder: Path, changed: bool) -> None:
        """Store the model if the update has `changed` it. A zone that it was given is remembered."""
        if self.dataset["timezone"] and not forecaster.reading.get("timezone") and forecaster.last_learnt.tz:
            forecaster.reading["timezone"] = self.dataset["timezone"]
        if changed:
            forecaster.save(folder)
        if (stale := self.staleness(forecaster.last_learnt)) or not changed:
            status = forecaster.status
            alarm = {"healthy": False, "problems": status["problems"] | {"stale": stale}} if stale else {}
            storage.save_status(folder, status | alarm)

    def staleness(self, last_reading: pd.Timestamp) -> str:
        """The problem, if that reading is older than `max_age`. A time without a zone counts as this computer's."""
        limit = self.settings["max_age"]
        age = pd.Timestamp.now(last_reading.tz) - last_reading
        if limit is None or age <= duration(limit, "max_age"):
            return ""
        return (
            f"The feed is stale: its last reading, at {last_reading}, is {describe(age.ceil('h'))} old, "
            f"which is more than max_age={limit}. Check the export."
        )


def forecast(
    forecaster: Forecaster, frame: pd.DataFrame | None, weather: pd.DataFrame | None, scenarios: int | None
) -> pd.DataFrame:
    """Where today's weather ends too soon, the model may still hold an earlier file's. That is said."""
    table = forecaster.predict(frame, weather=weather, scenarios=scenarios)
    if weather is not None and len(times := weather.dropna(how="all").index.unique().sort_values()) > 1:
        times = times if table["time"].dt.tz else times.tz_localize(None)
        covered_until = times[-1] + step_of(times)
        if len(missing := table["time"][table["time"] >= covered_until]) and table["predicted"][missing.index].any():
            first = missing.iloc[0]
            last = missing.iloc[-1]
            log.warning("The weather file lacks the times from %s to %s. An older forecast is used.", first, last)
    return table
