"""`dataset.weather` and `dataset.sites`: which weather each series gets."""

from typing import Any

import pandas as pd

from gridnn.data.columns import as_spelled_in
from gridnn.data.sites import read_sites
from gridnn.data.weather import WeatherFile
from gridnn.errors import InputError, nearest
from gridnn.runs.datasets import absolute, location

_ADVICE = "An option for the weather is given as +dataset.weather_options.NAME=VALUE."


class Weather:
    """The files are read once, however many series they serve. `remembered` is from a model's training."""

    def __init__(self, dataset: dict[str, Any], remembered: dict[str, Any]) -> None:
        self.sites = {} if dataset["sites"] is None else read_sites(absolute(dataset["sites"]))
        self.options = remembered.get("weather_options", {}) | dict(dataset["weather_options"] or {})
        self.file = None
        self._frames = dict[str | None, pd.DataFrame]()
        options = {"timezone": dataset["timezone"] or remembered.get("timezone")}
        options |= {"dayfirst": remembered.get("weather_dayfirst")}
        if "series" not in self.options:
            options |= {"series_column": remembered.get("weather_site_column")}
        options |= self.options
        if (given := location(dataset, "weather", "weather_query")) is not None:
            try:
                self.file = WeatherFile.read(given, options.pop("issued", None), options)
            except InputError as error:
                raise InputError(f"{error} {_ADVICE}") from error

    def row_of(self, series: str) -> dict[str, Any] | None:
        """What the table of sites gives for a series, if it lists that."""
        return self.sites.get(as_spelled_in(series, self.sites))

    def site_of(self, series: str, remembered: dict[str, Any]) -> str | None:
        """The site that the table gives, or that training used, or that has the series' name; or the only one."""
        if self.file is None or "series" in self.options:
            return None
        sites = self.file.sites
        site = (self.row_of(series) or {}).get("weather_site") or remembered.get("weather_site")
        if not sites or (site is None and len(sites) == 1):
            return None
        if (site := as_spelled_in(site or series, sites)) not in sites:
            columns = ", ".join(map(repr, next(iter(sites.values()))[1]))
            raise InputError(
                f"The weather has several series, told apart by {columns}, and none is {site!r}. The nearest are "
                f"{nearest(site, sites)}. Choose a site as in +dataset.weather_options.series={next(iter(sites))}, or "
                "give each series of a fleet its weather_site in the table dataset.sites."
            )
        return site

    def of_series(self, series: str, remembered: dict[str, Any]) -> pd.DataFrame | None:
        return self.frame(self.site_of(series, remembered))

    def frame(self, site: str | None) -> pd.DataFrame | None:
        if self.file is not None and site not in self._frames:
            try:
                self._frames[site] = self.file.frame(self.options.get("series", site))
            except InputError as error:
                raise InputError(f"{error} {_ADVICE}") from error
        return self._frames.get(site)

    def to_remember(self, site: str | None) -> dict[str, Any]:
        """What a model needs to read its later weather files alike."""
        if (frame := self.frame(site)) is None:
            return {}
        reading = {"weather_options": self.options, "weather_dayfirst": frame.attrs["dayfirst"]}
        return reading | ({"weather_site": site, "weather_site_column": frame.attrs["series_column"]} if site else {})
