"""What the JSON of some weather services states apart from its table."""

from itertools import chain
from typing import Any

import pandas as pd

from gridnn.data.clock import DAY
from gridnn.data.formats.tables import STATED_ISSUE, with_offset
from gridnn.data.parsing.cells import TIME_WORDS
from gridnn.units import unit_named

_OFFSET = "utc_offset_seconds"
_EXPLANATIONS = ("reason", "detail", "message", "text", "error", "title")
_SOLAR_STEPS = ("60min", "30min", "15min")
_TIMES_OF_ISSUE = (("properties", "updateTime"), ("properties", "meta", "updated_at"))  # the NWS's and met.no's


def with_what_the_service_states(table: pd.DataFrame, document: Any, path: str) -> pd.DataFrame:
    """Add what the document says of its table, which lies at the dotted `path` within it."""
    first = document[0] if isinstance(document, list) else document
    first = first if isinstance(first, dict) else {}
    if path == "result" and "watts" in table:
        table = _forecast_solar(table)
    if path == "properties.periods":  # the US weather service numbers its rows
        table = table.drop(columns="number", errors="ignore")
    for keys in _TIMES_OF_ISSUE if isinstance(document, dict) else ():
        if isinstance(issued := _at(document, keys), str):
            table = table.assign(**{STATED_ISSUE: issued})
    if isinstance(currency := first.get("currency"), str) and "currency" not in table:
        table = table.assign(currency=currency)
    steps = path.split(".")
    unit = next(filter(None, (_at(first, (*steps[:depth], "unit")) for depth in range(len(steps), -1, -1))), None)
    readings = [name for name in table.select_dtypes("number") if not TIME_WORDS.search(name)]
    if len(readings) == 1 and (known := unit_named(str(unit))):
        table.attrs["units"] = {readings[0]: known.symbol}
    return _open_meteo(table, first, path)


def explanation_in(node: Any, depth: int = 3) -> str | None:
    """Give the words with which an answer without data says why, under the keys that the services use."""
    if isinstance(node, list):
        node = node[0] if node else None
    if not isinstance(node, dict) or not depth:
        return None
    own = (node[key] for key in _EXPLANATIONS if isinstance(node.get(key), str))
    return next(filter(None, chain(own, (explanation_in(value, depth - 1) for value in node.values()))), None)


def _at(node: Any, keys: tuple[str, ...]) -> Any:
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def _forecast_solar(table: pd.DataFrame) -> pd.DataFrame:
    """Move the zeros at the seconds of sunrise and sunset onto the clock, and fill the nights between with zeros."""
    texts = table["time"].astype("str")
    zone = texts.str[19:]
    wall = pd.to_datetime(texts.str[:19], format="ISO8601", errors="coerce")
    dark = table["watts"] == 0
    lit = wall[~dark]
    step = next((step for step in _SOLAR_STEPS if (lit == lit.dt.floor(step)).all()), None)
    if wall.hasnans or dark.all() or step is None:
        return table
    is_sunrise = wall.diff().fillna(DAY) > wall.diff(-1).abs().fillna(DAY)
    moved = wall.dt.floor(step).where(is_sunrise, wall.dt.ceil(step))
    days = table.assign(time=moved, zone=zone)[~moved.duplicated(keep=False) | (moved == wall)]

    # The first night begins a day before the first sunset, and the last ends a day after the last sunrise.
    sunrises, sunsets = (list(moved[dark & side]) for side in (is_sunrise, ~is_sunrise))
    dusks = [*(sunset - DAY for sunset in sunsets[:1]), *sunsets]
    dawns = [*sunrises, *(sunrise + DAY for sunrise in sunrises[-1:])]
    nights = [
        pd.date_range(dusk, dawn, freq=step)[1:-1] for dusk in dusks for dawn in dawns if dusk < dawn < dusk + DAY
    ]
    times = pd.DatetimeIndex([time for night in nights for time in night]).difference(days["time"])
    whole = pd.concat([days, pd.DataFrame(0, range(len(times)), days.columns).assign(time=times, zone=None)])
    whole = whole.sort_values("time").set_axis(range(1, len(whole) + 1))
    zone = whole.pop("zone").ffill().bfill().astype("str")
    return whole.assign(time=whole["time"].dt.strftime("%Y-%m-%dT%H:%M:%S") + zone)


def _open_meteo(table: pd.DataFrame, first: dict[str, Any], path: str) -> pd.DataFrame:
    """Add the offset from UTC, the units of "hourly" from "hourly_units", and the ids of several locations."""
    if isinstance(first.get(_OFFSET), int):
        table = with_offset(table, table.get(_OFFSET, first[_OFFSET]))
    if _OFFSET in table and _OFFSET in first:  # the fields of each location have come with its rows
        ids = table.get("location_id", pd.Series(index=table.index)).fillna(0).astype(int)  # the first has none
        table = table.drop(columns=[_OFFSET, "generationtime_ms", "location_id"], errors="ignore")
        table.insert(0, "location_id", ids)
        table.attrs["ids"] = ["location_id", "latitude", "longitude", "elevation"]
    if isinstance(units := first.get(f"{path}_units"), dict):
        table = table.drop(columns=[name for name in table if name.startswith(f"{path}_units.")])
        table.attrs["units"] = {name: str(unit) for name, unit in units.items() if name != "time"}
    return table
