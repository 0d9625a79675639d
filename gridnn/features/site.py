"""What a place adds to a series: the clear sky above it, and its public holidays."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridnn.errors import InputError, require_number

if TYPE_CHECKING:
    from holidays import HolidayBase

log = logging.getLogger(__name__)

CLEAR_SKY = "(clear sky)"
HOLIDAY = "(holiday)"
USUAL_WEEKEND = (5, 6)  # Saturday and Sunday


@dataclass
class Site:
    latitude: float | None = None  # degrees north
    longitude: float | None = None  # degrees east
    country: str | None = None  # an ISO 3166 code, perhaps with a subdivision, as in "DE" or "DE-BY"
    sun_offset: float = 0.0  # the seconds by which the sun's time is ahead of the stamps; `align` finds it
    closures: list[list[int]] = field(default_factory=list)  # the months and days on which it has shut in each year
    weekend: Sequence[int] = USUAL_WEEKEND  # the weekdays off, where Monday is 0
    # Whether a holiday is forecast from the days of rest, and is no sample of working days.
    holidays_as_rest_days: bool = True

    def __post_init__(self) -> None:
        if self.latitude is not None or self.longitude is not None:
            require_number("latitude", self.latitude, -90, 90.001)
            require_number("longitude", self.longitude, -180, 180.001)

    @property
    def rest_day(self) -> int:
        """The last weekday of the weekend."""
        return max(day for day in self.weekend if (day + 1) % 7 not in self.weekend)

    def national_weekend(self, year: int) -> list[int]:
        """Give the weekdays off in the site's country, or the usual ones if it has none."""
        return sorted(_calendar(self.country, year).weekend if self.country else USUAL_WEEKEND)

    def working_days(self, times: pd.DatetimeIndex) -> np.busdaycalendar:
        """Give the calendar of the days that are neither in a weekend nor holidays, in the years of these times."""
        return np.busdaycalendar([day not in self.weekend for day in range(7)], self.holidays(times))

    def columns(self, times: pd.DatetimeIndex) -> dict[str, np.ndarray]:
        """Inputs that are known ahead."""
        columns = (
            {} if self.latitude is None else {CLEAR_SKY: self._clear_sky(times + pd.Timedelta(seconds=self.sun_offset))}
        )
        return columns | ({HOLIDAY: self._is_holiday(times)} if self.country is not None or self.closures else {})

    def align(self, target: pd.Series, step: pd.Timedelta) -> None:
        """Line the sun up with the training rows: a stamp may begin or end its interval, and may lack a zone."""
        if self.latitude is None:
            return
        target, naive = target.dropna(), target.index.tz is None
        target = target.iloc[:: len(target) // 5000 + 1 | 1]
        origin = target.index[0]
        half = step.total_seconds() / 2
        grid = np.arange(-86400, (target.index[-1] - origin).total_seconds() + 86400, 1800)
        sky = self._clear_sky(origin + pd.to_timedelta(grid, unit="s"))
        seconds = (target.index - origin).total_seconds()
        offsets = [
            zone + shift
            for zone in (range(-14 * 3600, 12 * 3600, 1800) if naive else [0])
            for shift in (0, half, -half)
        ]
        solar_zone = -240 * (self.longitude or 0)
        offsets = [offset for offset in offsets if not naive or abs(offset - solar_zone) <= 12 * 3600]

        def likeness(offset: float) -> float:
            lit = np.interp(seconds + offset, grid, sky)
            return float(np.corrcoef(lit, target)[0, 1]) if np.ptp(lit) else 0.0

        self.sun_offset = float(max(offsets, key=likeness))
        if naive:
            log.warning(
                "The times have no zone, so the sun is placed by the data, at UTC%+.2g (option: timezone).",
                -self.sun_offset / 3600,
            )

    def _clear_sky(self, times: pd.DatetimeIndex) -> np.ndarray:
        """Global horizontal irradiance in W/m2."""
        from pvlib.location import Location

        sky = Location(self.latitude, self.longitude, altitude=0).get_clearsky(times, model="simplified_solis")
        return sky["ghi"].fillna(0).to_numpy().round(3)

    def holidays(self, times: pd.DatetimeIndex) -> np.ndarray:
        """List the dates of the public holidays and of the site's own closures, in the years of these times."""
        years = range(times[0].year, times[-1].year + 1) if self.country or self.closures else ()
        public = [day for year in years if self.country for day in _calendar(self.country, year)]
        own = [date(year, month, day) for year in years for month, day in self.closures]
        return np.array(public + own, "M8[D]")

    def _is_holiday(self, times: pd.DatetimeIndex) -> np.ndarray:
        return np.isin(times.tz_localize(None).to_numpy().astype("M8[D]"), self.holidays(times)).astype(np.float64)


@cache
def _calendar(place: str, year: int) -> "HolidayBase":
    import holidays

    country, _, region = place.partition("-")
    try:
        calendar = holidays.country_holidays(country.upper())
    except NotImplementedError as error:
        raise InputError(f"country={place} is unknown. Give an ISO code such as DE, or DE-BY with a region.") from error
    regions = {name.casefold(): name for name in (*calendar.subdivisions, *calendar.subdivisions_aliases)}
    try:
        spelled = regions.get(region.casefold(), region.upper()) or None
        return holidays.country_holidays(country.upper(), subdiv=spelled, years=year)
    except NotImplementedError as error:
        listed = ", ".join(calendar.subdivisions) or "none"
        raise InputError(f"country={place} names an unknown region. The regions of {country} are: {listed}.") from error
