"""What all the members of a fleet share, and how one series gets its own forecaster from that."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gridnn.data.parsing.zones import zone_named
from gridnn.data.reading import found_in
from gridnn.forecast.fleet.collected import Collected
from gridnn.forecast.forecaster import Forecaster

OF_THE_SITE = ("latitude", "longitude", "country")


@dataclass
class Template:
    """The settings of a fleet, apart from its table of sites."""

    forecaster: Forecaster  # which is not trained
    by: str  # "target" if the series are a frame's columns, or "series" if they are its ids
    reading: dict[str, Any]  # how their files are read
    zone: str | None

    @property
    def shared_columns(self) -> list[Any]:
        """The columns of a wide frame that go with every series."""
        return [*self.forecaster.inputs, *self.forecaster.known_ahead]

    def forecaster_of(self, series: str, site: dict[str, Any]) -> Forecaster:
        """Give the untrained forecaster of a series, whose row in the table of sites is `site`."""
        own: dict[str, Any] = {name: value for name, value in site.items() if name in OF_THE_SITE}
        if self.by == "target":
            own["target"] = series
        return replace(self.forecaster, **own)

    def in_its_zone(self, readings: Any) -> Any:
        has_a_zone = isinstance(readings, pd.DataFrame | pd.Series) and readings.index.tz
        return readings.tz_convert(zone_named(self.zone)) if self.zone and has_a_zone else readings

    def fit(self, series: str, site: dict[str, Any], rows: Collected) -> Forecaster:
        forecaster = self.forecaster_of(series, site).fit(self.in_its_zone(rows.readings), weather=rows.weather)
        forecaster.reading = with_weather_site(self.reading, site) | found_in(rows.readings)
        return forecaster


def with_weather_site(reading: dict[str, Any], site: dict[str, Any]) -> dict[str, Any]:
    """The table of sites says which weather a series gets, whatever its model remembers."""
    return reading | {name: value for name, value in site.items() if name == "weather_site"}
