"""What the JSON of some weather services states apart from its table."""

from typing import Any

import pandas as pd

from gridnn.data.formats.tables import STATED_ISSUE, with_offset

_OFFSET = "utc_offset_seconds"
_TIMES_OF_ISSUE = (("properties", "updateTime"), ("properties", "meta", "updated_at"))  # the NWS's and met.no's


def with_what_the_service_states(table: pd.DataFrame, document: Any, path: str) -> pd.DataFrame:
    """`path` is that of the table within the document."""
    first = document[0] if isinstance(document, list) else document
    first = first if isinstance(first, dict) else {}
    if path == "result" and "watts" in table:
        table = _forecast_solar(table)
    for keys in _TIMES_OF_ISSUE if isinstance(document, dict) else ():
        if isinstance(issued := _at(document, keys), str):
            table = table.assign(**{STATED_ISSUE: issued})
    return _open_meteo(table, first, path)


def _at(node: Any, keys: tuple[str, ...]) -> Any:
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def _forecast_solar(table: pd.DataFrame) -> pd.DataFrame:
    """It adds a zero at the second of sunrise and of sunset. Each moves outward to the next time on the clock."""
    texts = table["time"].astype("str")
    wall = pd.to_datetime(texts.str[:19], format="ISO8601", errors="coerce")
    dark = table["watts"] == 0
    if wall.hasnans or dark.all():
        return table
    lit = wall[~dark]
    step = next((step for step in ("60min", "30min", "15min") if (lit == lit.dt.floor(step)).all()), "1s")
    moved = wall.dt.floor(step).where(wall.dt.hour < 12, wall.dt.ceil(step))
    kept = ~moved.duplicated(keep=False) | (moved == wall)
    return table.assign(time=moved.dt.strftime("%Y-%m-%dT%H:%M:%S") + texts.str[19:])[kept]


def _open_meteo(table: pd.DataFrame, first: dict[str, Any], path: str) -> pd.DataFrame:
    """It states the offset from UTC, the units of "hourly" under "hourly_units", and the ids of several locations."""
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
