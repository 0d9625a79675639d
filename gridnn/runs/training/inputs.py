"""What a training job reads: its series, its weather and its site, from the files or from its fleet's one reading."""

import json
import logging
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from gridnn.data.columns import as_list, find_column
from gridnn.data.energies import Energies
from gridnn.data.reading import found_in
from gridnn.errors import InputError
from gridnn.files import write_atomically, write_json
from gridnn.forecast.units import with_unit
from gridnn.runs import datasets
from gridnn.runs.weather import Weather
from gridnn.units import is_energy

log = logging.getLogger(__name__)

_OF_THE_SITE = ("latitude", "longitude", "country")


def _refuse_averaged_energies(dataset: dict[str, Any], frame: pd.DataFrame, target: str) -> None:
    """The reader sums only the columns that the file itself calls energies."""
    energies = Energies.of(frame[[target]], frame.attrs.get("units", {}), None)
    averaged = dataset["resample"] and not (dataset["aggregate"] or dataset["counters"]) and energies.without_unit
    if averaged and is_energy(dataset["unit"]):
        raise InputError(
            f"dataset.unit={dataset['unit']} is an energy, which the file does not say. Give dataset.aggregate=sum, "
            "or dataset.aggregate=last for a meter's register."
        )


class Inputs(NamedTuple):
    frame: pd.DataFrame
    weather: pd.DataFrame | None
    site: dict[str, Any]  # its coordinates and its country
    reading: dict[str, Any]  # what the model remembers, to read later files alike

    @classmethod
    def of(cls, dataset: dict[str, Any], frame: pd.DataFrame, weather: Weather) -> "Inputs":
        options = {name: value for name, value in datasets.reading_options(dataset).items() if name != "end"}
        series = "/".join(map(str, as_list(dataset["series"]))) or find_column(frame, dataset["target"] or 1, "target")
        if weather.sites and weather.row_of(series) is None:
            log.warning("The table of sites does not list %r, so it takes the dataset's own options.", series)
        site = weather.site_of(series, {})
        listed = weather.row_of(series) or {}
        reading = options | found_in(frame) | weather.to_remember(site)
        if dataset["unit"]:
            target = find_column(frame, dataset["target"] or 1, "target")
            _refuse_averaged_energies(dataset, frame, target)
            frame = with_unit(frame, target, dataset["unit"])
        return cls(
            frame, weather.frame(site), {name: listed.get(name, dataset[name]) for name in _OF_THE_SITE}, reading
        )

    @classmethod
    def read(cls, dataset: dict[str, Any]) -> "Inputs":
        return cls.of(dataset, datasets.load(dataset, datasets.reading_options(dataset)), Weather(dataset, {}))

    def set_aside(self, path: Path) -> None:
        """The weather of a site is written once, for all its series."""
        write_atomically(path.with_suffix(".parquet"), self.frame.to_parquet(), durable=False)
        weather = (
            None if self.weather is None else f"weather {self.reading.get('weather_site', '').encode().hex()[:200]}"
        )
        if self.weather is not None and not (path.parent / str(weather)).exists():
            write_atomically(path.parent / str(weather), self.weather.to_parquet(), durable=False)
        write_json(path.with_suffix(".json"), self._asdict() | {"frame": None, "weather": weather}, durable=False)

    @classmethod
    def taken_from(cls, path: Path) -> "Inputs | None":
        """Give what was set aside there, or None. If the series could not be read, raise the reason."""
        if not path.with_suffix(".json").exists():
            return None
        fields = json.loads(path.with_suffix(".json").read_bytes())
        if "error" in fields:
            raise InputError(fields["error"])
        weather = None if fields["weather"] is None else pd.read_parquet(path.parent / fields["weather"])
        return cls(**fields | {"frame": pd.read_parquet(path.with_suffix(".parquet")), "weather": weather})
