"""Prices that recur: by the time of day, and perhaps by the day of the week and the month."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gridnn.data.columns import as_list, plain
from gridnn.data.formats import find_files, naming, read_labelled
from gridnn.data.options import Options
from gridnn.data.parsing.cells import STAMP
from gridnn.data.parsing.numbers import to_numbers
from gridnn.data.parsing.zones import zone_named
from gridnn.data.tariffs.periods import DAYS, MINUTES, MONTHS, Cycle, minutes_in, names_an_end
from gridnn.data.tariffs.price_list import UNIT_HEADINGS, PriceList, joined_unit, zone_of
from gridnn.data.tariffs.rates import Rate, laid_out
from gridnn.errors import InputError
from gridnn.units import split_unit, unit_named

log = logging.getLogger(__name__)

LARGEST = 200_000  # bytes; a larger file has dates
_START = re.compile(r"hour(?!ly)|from|start|begin|time(?!zone|ofuse)|stunde|uhrzeit|zeit(?!zone)|von|ab$")
_ZONE_HEADINGS = ("timezone", "tz", "zeitzone")
_LABEL_HEADINGS = re.compile(r"band|name|label|period|rate|tarif|descr|note|comment|remark|bezeichnung|timeofuse")


def by_the_hour(hours: Sequence[float | str], prices: np.ndarray, options: Options, span: pd.Interval) -> PriceList:
    """Give prices that hold on every day, each from its hour until the next one's."""
    starts = [_minute_of(hour) for hour in hours]
    if len(set(starts)) < len(starts) or not all(0 <= start < MINUTES for start in starts):
        raise InputError("The hours of a tariff must be distinct, from 0 to below 24. Each begins a price.")
    rates = [Rate(f"hour {hour}", start) for hour, start in zip(hours, starts, strict=True)]
    return PriceList(laid_out(rates, pd.DataFrame({"price": prices}), span, zone_of("hour", options, span)), {})


def _minute_of(hour: float | str) -> int:
    """A number must be in quarters of an hour. Any other is rather a price, or 6.30 for half past six."""
    if isinstance(hour, str) and len(minutes := minutes_in(hour) or []) == 1:
        return minutes[0]
    if isinstance(hour, int | float) and hour % 0.25 == 0:
        return round(60 * hour)
    raise InputError(f"A pair of a tariff begins with its hour, such as 6, 6.5 or 6:30; got {hour!r}.")


def read_recurring(path: str | Path, options: Options, span: pd.Interval) -> PriceList | None:
    """Any other kind of file, as one with dates, gives None."""
    is_small = find_files(path)[0].stat().st_size <= LARGEST
    cells = read_labelled(path, _tells_when, options) if is_small else None
    if cells is None or _has_dates(cells) or options.step:
        return None
    with naming(path):
        table = _Table.of(cells)
        zone = table.pop_zone(options, span)
        rates = table.pop_rates()
        prices = table.prices(options)
        rates, prices = _with_a_column_for_each_kind_of_day(rates, prices)
        if zone:
            log.info("The tariff's hours are those of %s (option: tariff_options.timezone).", zone)
        return PriceList(laid_out(rates, prices.prices, span, zone), prices.units)


def _names_a_start(heading: str) -> bool:
    return bool(_START.match(plain(heading))) and not names_an_end(heading)


def _tells_when(heading: str) -> bool:
    return _names_a_start(heading) or plain(heading) in (*DAYS.headings, *MONTHS.headings)


def _has_dates(cells: pd.DataFrame) -> bool:
    """A date may be written out, or be in columns of its parts, or be a count of seconds or of days."""
    headings = set(map(plain, cells))
    if headings & {"date", "datum", "year", "jahr"}:
        return True
    stamps = (cell for cell in cells.to_numpy().flat if not cell.startswith(("1899-", "1900-")))
    counts = (cell for name in filter(_names_a_start, cells) for cell in cells[name])
    return any(re.match(STAMP, cell) for cell in stamps) or any(re.match(r"\d{5}", cell) for cell in counts)


@dataclass
class _Table:
    """The cells of a tariff. Each column is taken out as it is understood, so that none is passed over."""

    cells: pd.DataFrame
    start: str | None  # the column of the times of day
    above: str  # what stands above those times: their heading, and perhaps a zone in a row of units
    units: dict[str, str]
    continental: bool

    @classmethod
    def of(cls, cells: pd.DataFrame) -> "_Table":
        start = next(filter(_names_a_start, cells), None)
        has_values = cells.apply(lambda column: column.str.match(r"\W*\d")).any(axis=1)
        if not has_values.any():
            raise InputError("It has no rows of prices.")
        rows = cells[has_values].loc[:, lambda rows: (rows != "").any()]
        first = int(np.argmax(has_values))
        above = " ".join([start, *cells[start].iloc[:first]]) if start else "hour"
        return cls(rows, start, above, cells.attrs.get("units", {}), cells.attrs.get("continental", False))

    def pop_zone(self, options: Options, span: pd.Interval) -> str | None:
        if named := self._pop_constants(_ZONE_HEADINGS):
            if options.timezone and zone_named(options.timezone) != zone_named(named[0]):
                raise InputError(f"It states the zone {named[0]}, and not {options.timezone}. Leave out the option.")
            options = Options(timezone=named[0])
        return zone_of(self.above, options, span)

    def pop_rates(self) -> list[Rate]:
        days, months = self._pop_members(DAYS), self._pop_members(MONTHS)
        end = next((name for name in self.cells if names_an_end(name) and minutes_in(self.cells[name].iloc[0])), None)
        if end and not self.start:
            raise InputError(f"It has the ends of its periods in {end!r}, but not their starts. Add a column 'from'.")
        starts = self._pop_times(self.start) if self.start else [[0]] * len(self.cells)
        ends = self._pop_times(end) if end else [[]] * len(self.cells)
        rows = zip(self.cells.index, starts, ends, days, months, strict=True)
        return [Rate.of(f"line {line}", start + end, *when) for line, start, end, *when in rows]

    def prices(self, options: Options) -> PriceList:
        """What is left are the prices, and perhaps their unit and a name for each rate."""
        unit = joined_unit(self._pop_constants(UNIT_HEADINGS))
        units = dict.fromkeys(self.cells if unit else (), unit) | self.units
        cells = self.cells.mask(self.cells == "")
        frame, found, _ = to_numbers(cells, options.decimal, as_list(options.missing), self.continental, units)
        if not len(frame.columns):
            raise InputError("It has no column of prices.")
        for name, column in self.cells.items():
            if name in frame and frame[name].hasnans:
                line = frame.index[frame[name].isna()][0]
                raise InputError(f"Line {line} gives the price {name!r} as {column[line]!r}, which is not a number.")
            if name not in frame and column.nunique() > 1 and not _LABEL_HEADINGS.search(plain(name)):
                raise InputError(
                    f"The column {name!r} cannot be honoured, since prices may depend only on the time of day, the "
                    "days of the week and the months. Remove it, with the rows that do not apply to you."
                )
        return PriceList(frame, units | found)

    def _pop_constants(self, headings: tuple[str, ...]) -> list[str]:
        """Take out the columns with these headings, each of which must say the same in all its filled cells."""
        values: list[str] = []
        for name in [name for heading in headings for name in self.cells if plain(name) == heading]:
            distinct = set(self.cells.pop(name)) - {""}
            if len(distinct) > 1:
                raise InputError(f"The column {name!r} must be the same in all the rows. Convert them to one.")
            values.extend(distinct)
        return values

    def _pop_members(self, cycle: Cycle) -> list[set[int]]:
        """Take out the column of days or of months, which is known by its heading or by its cells."""
        members = [set(range(len(cycle.names)))] * len(self.cells)
        for name, column in list(self.cells.items()):
            headed = plain(name) in cycle.headings and not self._is_priced_by_column(cycle)
            found = [cycle.members_in(cell, numbers=headed) for cell in column]
            if headed and None in found:
                line = column.index[found.index(None)]
                raise InputError(
                    f"Line {line} gives {name!r} as {column[line]!r}, which cannot be honoured. "
                    f"Write such as {cycle.example}."
                )
            if None not in found:
                members = [before & (own or set()) for before, own in zip(members, found, strict=True)]
                del self.cells[name]
        return members

    def _is_priced_by_column(self, cycle: Cycle) -> bool:
        return sum(_members_in_heading(name, cycle) is not None for name in self.cells) > 1

    def _pop_times(self, name: str) -> list[list[int]]:
        times = []
        for line, cell in self.cells.pop(name).items():
            if (minutes := minutes_in(cell)) is None:
                raise InputError(f"Line {line} gives {name!r} as {cell!r}. Write a time of day, such as 7 or 06:30.")
            times.append(minutes)
        return times


def _members_in_heading(heading: str, cycle: Cycle) -> set[int] | None:
    name, brackets = split_unit(heading)
    return cycle.members_in(name if brackets and unit_named(brackets) else heading)


def _with_a_column_for_each_kind_of_day(rates: list[Rate], prices: PriceList) -> tuple[list[Rate], PriceList]:
    """Columns such as "Mon-Fri" and "weekend", or "Apr-Sep" and "Oct-Mar", become the rows of one price."""
    for cycle, field in ((DAYS, "days"), (MONTHS, "months")):
        kinds = {name: members for name in prices.prices if (members := _members_in_heading(name, cycle))}
        if not kinds:
            continue
        first = next(iter(kinds))
        if len({prices.unit_of(name) for name in kinds}) > 1:
            raise InputError(f"The columns beside {first!r} have other units. Give them all in one.")
        rates = [rate.only_on(field, members) for members in kinds.values() for rate in rates]
        others = prices.prices.drop(columns=list(kinds))
        stacked = pd.concat([others.assign(**{first: prices.prices[name]}) for name in kinds])
        prices = PriceList(stacked, prices.units)
    return rates, prices
