"""Green Button's XML (NAESB's ESPI): an Atom feed of interval blocks, linked to the types of their readings."""

import logging
import re
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

import pandas as pd

from gridnn.data.formats.header import distinct
from gridnn.data.formats.tables import choose_table
from gridnn.data.options import Options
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
    """A column for each meter reading. Those of each interval length make a table."""
    root = _parsed(content)
    entries = [_entry(element) for element in root.iter("entry")] or [_entry(root)]
    tables: dict[int, dict[tuple[str, Element], dict[int, float]]] = {}
    try:
        for entry in (entry for entry in entries if entry.element.find(".//IntervalReading") is not None):
            owner, kind = _type_of(entry, entries)
            scale = 10.0 ** int(kind.findtext("powerOfTenMultiplier") or 0)
            readings = list(entry.element.iter("IntervalReading"))
            seconds = int(readings[0].findtext("timePeriod/duration") or 0)
            column = tables.setdefault(seconds if seconds < 80_000 else 86_400, {}).setdefault((owner, kind), {})
            for reading in readings:
                column[int(reading.findtext("timePeriod/start") or "")] = scale * float(
                    reading.findtext("value") or "nan"
                )
    except (OverflowError, ValueError) as error:
        raise InputError(f"An IntervalReading lacks its start, or has no number ({error}). Export it again.") from error
    if not tables:
        raise InputError("The XML holds no IntervalReading. Of XML, only Green Button's is read; export a CSV.")
    lengths = [(f"intervals of {seconds} s", max(map(len, columns.values()))) for seconds, columns in tables.items()]
    columns = list(tables.values())[choose_table(lengths, options.table)]
    table = pd.concat(map(pd.Series, columns.values()), axis=1, keys=distinct([_name(kind) for _, kind in columns]))
    log.info("Read as Green Button, by the start of each interval in UTC (option: timezone): %s.", ", ".join(table))
    return table.set_axis(pd.to_datetime(table.index, unit="s", utc=True).rename("time")).reset_index()


def _parsed(content: bytes) -> Element:
    if len(content) > MAX_BYTES:
        raise InputError(f"The XML is larger than the limit of {MAX_BYTES // 10**6} MB. Export a shorter period.")
    parser, text = XMLParser(target=_GuardedBuilder(), encoding="utf-8"), content.lstrip()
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
    flow, unit = (
        _FLOWS.get(kind.findtext("flowDirection", "").strip(), "value"),
        _UNITS.get(kind.findtext("uom", "").strip()),
    )
    return f"{flow} ({unit})" if unit else flow
