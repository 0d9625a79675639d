"""Green Button's XML (NAESB's ESPI): an Atom feed of interval blocks, linked to the types of their readings."""

import logging
import re
from collections.abc import Iterator
from datetime import timedelta, timezone, tzinfo
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

import pandas as pd

from gridnn.data.formats.tables import table_numbered
from gridnn.data.options import Options
from gridnn.data.parsing.zones import zone_with
from gridnn.errors import InputError

log = logging.getLogger(__name__)

MAX_DEPTH = 50
MAX_BYTES = 200_000_000
_UNITS = {"38": "W", "42": "m3", "61": "VA", "63": "var", "71": "VAh", "72": "Wh", "73": "varh", "119": "ft3"}
_UNITS |= {"128": "gal", "169": "therm"}
_FLOWS = {"1": "delivered", "4": "net", "19": "received"}
_BEGINNING = re.compile(rb"\s*<(\?xml|!DOCTYPE|!--|(\w+:)?(feed|entry|html)\b|\w+>\s*<)", re.IGNORECASE)


class _Entry(NamedTuple):
    element: Element
    own: str  # its link to itself, or to the collection that holds it
    related: list[str]


class _GuardedBuilder(TreeBuilder):
    """Drops the namespaces. Entities and fetches are declared in a document type, so that is refused."""

    depth = 0

    def doctype(self, *_: Any) -> None:
        raise InputError("The XML declares a document type, which Green Button's never does. Is this a web page?")

    def start(self, tag: Any, attributes: Any) -> Element:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise InputError(f"The XML is nested deeper than the limit of {MAX_DEPTH}.")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: Any) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def recognises(content: bytes) -> bool:
    return bool(_BEGINNING.match(content[:2000]))


def read(content: bytes, options: Options) -> pd.DataFrame:
    """A column for each meter reading. Intervals of another length for the same times make another table."""
    root = _parsed(content)
    entries = [_entry(element) for element in root.iter("entry")] or [_entry(root)]
    try:
        readings = pd.DataFrame(_readings(entries), columns=["meter", "name", "start", "seconds", "value"])
    except (OverflowError, ValueError) as error:
        raise InputError(f"An IntervalReading lacks its start, or has no number ({error}). Export it again.") from error
    if readings.empty:
        raise InputError("The XML holds no IntervalReading. Of XML, only Green Button's is read; export a CSV.")
    parts = _by_interval(readings.assign(name=_distinct_names(readings)))
    tables = {f"intervals of {part['seconds'].iloc[0]} s": part for part in parts}
    name = table_numbered({name: part["start"].nunique() for name, part in tables.items()}, options.table)
    if len(tables) > 1:
        log.info("Read the %s. The file has %s (option: table).", name, ", ".join(tables))
    chosen = tables[name].drop_duplicates(["name", "start"], keep="last")
    table = chosen.pivot(index="start", columns="name", values="value")[chosen["name"].unique()]
    times = pd.to_datetime(table.index, unit="s", utc=True).rename("time")
    times = times.tz_convert(_zone(root.find(".//LocalTimeParameters"), times[-1].year))
    log.info("Read as Green Button, by the start of each interval in %s: %s.", times.tz, ", ".join(table))
    return table.rename_axis(columns=None).set_axis(times).reset_index()


def _readings(entries: list[_Entry]) -> Iterator[tuple[str, str, int, int, float]]:
    """A reading without a time of its own follows the one before it, from the start of its block."""
    for entry in (entry for entry in entries if entry.element.find(".//IntervalReading") is not None):
        meter, kind = _type_of(entry, entries)
        name = _name(kind)
        scale = 10.0 ** int(kind.findtext("powerOfTenMultiplier") or 0)
        for block in entry.element.findall(".//IntervalReading/.."):
            readings = block.findall("IntervalReading")
            following = block.findtext("interval/start") or ""
            usual = kind.findtext("intervalLength") or int(block.findtext("interval/duration") or 0) // len(readings)
            for reading in readings:
                start = int(reading.findtext("timePeriod/start") or following)
                seconds = int(reading.findtext("timePeriod/duration") or usual)
                following = str(start + seconds) if seconds else ""
                length = seconds if seconds < 80_000 else 86_400  # a day has 23 to 25 hours
                yield meter, name, start, length, scale * float(reading.findtext("value") or "nan")


def _distinct_names(readings: pd.DataFrame) -> pd.Series:
    """Where there are several meters, each column is named after the ids in its link."""
    distinct = readings.drop_duplicates(["meter", "name", "start", "seconds"])
    several = readings["name"].isin(distinct["name"][distinct.duplicated(["name", "start", "seconds"])])
    several |= readings["meter"].str.extract(r"UsagePoint/([^/]+)", expand=False).nunique() > 1
    ids = readings["meter"].str.replace(r".*UsagePoint/|MeterReading/", "", regex=True)
    return readings["name"].mask(several, readings["name"] + " of meter " + ids)


def _by_interval(readings: pd.DataFrame) -> list[pd.DataFrame]:
    """Lengths that follow each other in time are a change of interval, and stay in one table."""
    tables: list[pd.DataFrame] = []
    for _, part in readings.groupby("seconds", sort=False):
        place = next((place for place, table in enumerate(tables) if not _overlap(table, part)), len(tables))
        tables[place : place + 1] = [pd.concat([*tables[place : place + 1], part])]
    return tables


def _overlap(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    both = pd.concat([one.assign(side=0), other.assign(side=1)]).sort_values("start")
    inside = both["start"] < (both["start"] + both["seconds"]).shift()
    return bool((inside & (both["side"] != both["side"].shift())).any())


def _zone(parameters: Element | None, year: int) -> tzinfo | str:
    """The zone that keeps the stated offset, and changes its clocks on the stated days."""
    if parameters is None:
        return "UTC"
    try:
        offset, summer = (timedelta(seconds=int(parameters.findtext(name) or 0)) for name in ("tzOffset", "dstOffset"))
        rules = [int(parameters.findtext(name) or "FFFFFFFF", 16) for name in ("dstStartRule", "dstEndRule")]
        if not summer or 0xFFFFFFFF in rules:
            return timezone(offset)
        return zone_with(offset, summer, *(_day_of(rule, year) for rule in rules))
    except (IndexError, ValueError) as error:
        raise InputError(f"The LocalTimeParameters cannot be read ({error}). Mend them, or remove them.") from error


def _day_of(rule: int, year: int) -> pd.Timestamp:
    """The bits of a rule hold the month, an operator, the day of the month and the weekday, and then the time."""
    month = rule >> 28
    operator = rule >> 25 & 7
    day = rule >> 20 & 31
    weekday = rule >> 17 & 7
    days = pd.date_range(f"{year}-{month}", periods=31)
    if operator == 0:
        return days[day - 1]
    matching = days[(days.month == month) & (days.day_of_week == weekday - 1) & (days.day >= day * (operator == 1))]
    return matching[-1 if operator == 7 else max(operator - 2, 0)]


def _parsed(content: bytes) -> Element:
    if len(content) > MAX_BYTES:
        raise InputError(f"The XML is larger than the limit of {MAX_BYTES // 10**6} MB. Export a shorter period.")
    parser = XMLParser(target=_GuardedBuilder(), encoding="utf-8")
    text = content.lstrip()
    try:
        for start in range(0, len(text), 2**14):  # in pieces, since a refusal takes effect only after each
            parser.feed(text[start : start + 2**14])
        return parser.close()
    except ParseError as error:
        raise InputError(f"The file cannot be read as XML: {error}. Export or copy it again.") from error


def _entry(element: Element) -> _Entry:
    links = [(link.get("rel"), link.get("href", "").rstrip("/")) for link in element.findall("link")]
    own = next((href for wanted in ("self", "up") for rel, href in links if rel == wanted), "")
    return _Entry(element, own, [href for rel, href in links if rel == "related"])


def _type_of(block: _Entry, entries: list[_Entry]) -> tuple[str, Element]:
    """The link of the block's meter reading, and its type: the one that is linked, or else the last before it."""
    for meter in (entry for entry in entries if entry.own and entry.element.find("content/MeterReading") is not None):
        if any(f"{block.own}/".startswith(f"{link}/") for link in (meter.own, *meter.related)):
            for entry in entries:
                if entry.own in meter.related and (kind := entry.element.find("content/ReadingType")) is not None:
                    return meter.own, kind
    place = entries.index(block)
    kinds = (entry.element.find(".//ReadingType") for entry in [*entries[place::-1], *entries[place:]])
    return "", next((kind for kind in kinds if kind is not None), _UNTYPED)


_UNTYPED = Element("ReadingType")


def _name(kind: Element) -> str:
    flow = _FLOWS.get(kind.findtext("flowDirection", "").strip(), "value")
    unit = _UNITS.get(kind.findtext("uom", "").strip())
    return f"{flow} ({unit})" if unit else flow
