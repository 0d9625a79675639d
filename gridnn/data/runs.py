"""What a weather file's further columns of times and leads tell of its runs."""

import logging
import re
from dataclasses import replace

import pandas as pd

from gridnn.data.clock import DAY
from gridnn.data.columns import plain
from gridnn.data.export import Export
from gridnn.data.formats.tables import STATED_ISSUE
from gridnn.data.parsing.cells import ISSUE_WORDS, STAMP
from gridnn.data.parsing.time_parts import numbers_in
from gridnn.errors import InputError

log = logging.getLogger(__name__)

_OF_THE_SKY = re.compile(r"sun|moon|dawn|dusk", re.IGNORECASE)
_SOUNDS_ISSUED = re.compile(r"forecast|made|model|saved", re.IGNORECASE)
_LEAD = re.compile(r"(forecast)?(lead(time)?|horizon|step)(in)?(?P<unit>h|hrs?|hours?|min|minutes)?|fhr|forecasthour")


def with_leads(export: Export) -> Export:
    """If the rows have only a time of issue and a lead, give them the times that they forecast."""
    leads = {name: found for name in export.table if (found := _LEAD.fullmatch(plain(name)))}
    is_issue = any(map(ISSUE_WORDS.search, export.time_columns))
    if not leads or not is_issue or export.options.time or _further_times(export):
        return export
    name, heading = next(iter(leads.items()))
    unit = "h" if heading[0] in ("fhr", "forecasthour") else heading["unit"]
    counts = numbers_in(export.table[name])
    if not unit or counts.hasnans:
        raise InputError(
            f"The rows have a time of issue and a lead, but {name!r} does not give each lead in a stated unit. "
            "Head a column of numbers lead_hours or lead_minutes, or add a column of the times forecast."
        )
    log.info("The times forecast are the times of issue plus %r.", name)
    stamps = export.stamps
    table = export.table.drop(columns=name).assign(**{STATED_ISSUE: stamps.wall})
    later = stamps.wall + pd.to_timedelta(counts, unit="h" if unit[0] == "h" else "min")
    return replace(export, table=table, stamps=stamps._replace(wall=later.dt.as_unit("us")))


def column_of_runs(export: Export) -> str | None:
    """Find a column of times of issue whatever its name: each of its values goes with many times, which overlap."""
    if export.options.time or export.times_of_issue():
        return None
    own = pd.DatetimeIndex(export.stamps.instants)
    for name, times in _further_times(export).items():
        other = times.tz_localize(None)
        if _OF_THE_SKY.search(name) or other.hasnans:
            continue
        if _are_runs(other, own):
            return name
        if len(export.time_columns) == 1 and _are_runs(own, other):
            return export.time_columns[0]
    return None


def _are_runs(issued: pd.DatetimeIndex, valid: pd.DatetimeIndex) -> bool:
    pairs = len(pd.MultiIndex.from_arrays([issued, valid]).unique())
    overlap = pairs > 1.1 * valid.nunique()
    return bool(overlap and issued.nunique() < valid.nunique() and (issued <= valid).mean() > 0.9)


def other_times(export: Export, must_be_harmless: bool) -> list[str]:
    """Give the further columns of times. One that could tell when each row was issued may not go unnoticed.

    Harmless are the times of the sun, and those that repeat the row's own: its date, its end, or it in another zone.
    """
    found = _further_times(export)
    since_midnight = export.stamps.wall - export.stamps.wall.dt.normalize()
    for name, times in found.items():
        leads = _leads(export, times)
        in_step = leads.nunique() <= 3 and leads.dropna().between(-DAY, pd.Timedelta(hours=14)).all()
        is_date = (leads == since_midnight.to_numpy()).all() and not _SOUNDS_ISSUED.search(name)
        if must_be_harmless and not (in_step or is_date or _OF_THE_SKY.search(name)):
            is_later = leads.median() < pd.Timedelta(0) and len(export.time_columns) == 1
            earlier = export.time_columns[0] if is_later else name
            raise InputError(
                f"The column {name!r} holds times too. If {earlier!r} says when each forecast was issued, a test must "
                f"know that, so give issued={earlier}. Otherwise give issued=false, and name the times forecast "
                "with the option time."
            )
    return list(found)


def _further_times(export: Export) -> dict[str, pd.DatetimeIndex]:
    found = {}
    for name, cells in export.table.items():
        first = cells.dropna().head(20).astype("str")
        if first.empty or not first.str.match(rf"{STAMP}|[12]\d{{9,12}}(\.\d*)?$|[45]\d{{4}}\b").any():
            continue
        if (times := export.times_in(name)) is None or times.isna().all():
            continue
        only_look_like_times = cells.dtype.kind in "fi" and _leads(export, times).abs().median() > 366 * DAY
        if not only_look_like_times:
            found[name] = times
    return found


def _leads(export: Export, issued: pd.DatetimeIndex) -> pd.Series:
    return export.stamps.instants - issued.tz_localize(None).to_numpy()
