"""The migration of a fleet from format 4 or earlier, whose members were found by scanning its folders."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xxhash

from gridnn.errors import InputError
from gridnn.files import write_atomically
from gridnn.storage.folder import DESCRIPTION, STATUS
from gridnn.storage.manifest import (
    MODEL,
    RETIRED,
    SERVED,
    WAITING,
    Entry,
    Manifest,
    Plain,
    folder_of_total,
    shared_reading,
)
from gridnn.storage.model import StoredModel, read_status
from gridnn.storage.parquet import read_parquet
from gridnn.storage.record import TERMS, Record
from gridnn.storage.replaced import REPLACED

RUN = "run.json"
PENDING = "pending.parquet"
_JOINED = "series="  # began the name of a run that no sweep had trained
_OF_THE_SITE = ("latitude", "longitude", "country")


def has_members(folder: Path) -> bool:
    return any(_run_in(place).get("series") is not None for place in folder.glob("*/"))


def manifest_of(folder: Path, held: Plain) -> Manifest:
    """`held` is the old fleet.json, which had only the sites and the retired series. Before format 4 there was none."""
    manifest = Manifest(sites=dict(held["sites"]) if held else {})
    for place, run in _runs(folder):
        series = run["series"]
        earlier = manifest.members.get(series)
        if earlier and earlier.state == SERVED:
            if not place.name.startswith(_JOINED):
                raise InputError(
                    f"{folder} has several models for the series {series!r}. Train a fleet without sweeping anything "
                    "else, or name one run."
                )
            if _last_reading(place) <= _last_reading(folder / earlier.folder):  # a later training has replaced it
                continue
        manifest.by = run.get("fleet") or manifest.by
        traces = [place / MODEL / name for name in (DESCRIPTION, STATUS)]
        had_a_model = run.get("score") is not None or any(map(Path.exists, traces))
        cause = run.get("error") or "Its training did not finish."
        manifest.members[series] = Entry(place.name, SERVED) if had_a_model else Entry(place.name, WAITING, cause)
    for series in held.get("retired", ()):
        manifest.entry(series).state = RETIRED
    _take_the_settings(manifest, folder)
    return manifest


def record_the_pending_forecasts(folder: Path, held: Plain) -> None:
    """Move each total's open forecasts into its record. Those of a sum that has changed since could not be scored."""
    for name, terms in _totals(held).items():
        place = folder / folder_of_total(name)
        if not (place / PENDING).exists():
            continue
        pending = read_parquet(place / PENDING)
        digest = xxhash.xxh3_64_hexdigest(json.dumps(sorted(terms.items())).encode())
        pending = pending[pending.pop("composition") == digest]
        added = {"issued": pending["origin"], "persistence": np.nan, TERMS: json.dumps(terms)}
        for _, rows in pending.assign(**added).groupby("origin"):
            columns = {column: pd.Index(values) for column, values in rows.items()}
            Record(place).summed.append(columns)
        write_atomically(place / REPLACED / PENDING, (place / PENDING).read_bytes())
        (place / PENDING).unlink()


def _runs(folder: Path) -> Iterator[tuple[Path, Plain]]:
    """Yield the runs of the members, those of a sweep first. A run of no series is no member."""
    runs = {place: _run_in(place) for place in folder.glob("*/") if (place / RUN).exists() or (place / MODEL).exists()}
    if not any(run.get("series") is not None for run in runs.values()):
        return
    order = {place: (place.name.startswith(_JOINED), run.get("number", -1), place.name) for place, run in runs.items()}
    for place in sorted(runs, key=order.__getitem__):
        if not runs[place]:
            raise InputError(f"{place / RUN} is damaged or missing, so its series is not known. Restore it.")
        if runs[place].get("series") is not None:
            yield place, runs[place]


def _take_the_settings(manifest: Manifest, folder: Path) -> None:
    """Take those of a member, but not the place that the table of sites gave it."""

    def own(series: str) -> list[str]:
        return [name for name in _OF_THE_SITE if name in manifest.sites.get(series, {})]

    for series in sorted(manifest.active, key=lambda series: len(own(series))):
        try:
            model = StoredModel.read(folder / manifest.members[series].folder / MODEL)
        except InputError:  # serving it will say so
            continue
        source = model.tree["store"]["observations"]["source"]
        columns = {name: source[name] for name in ("target", "inputs", "known_ahead")}
        manifest.settings = model.settings | columns | dict.fromkeys(own(series))
        manifest.reading = shared_reading(model.reading)
        manifest.zone = source["zone"]
        return


def _totals(held: Plain) -> dict[str, dict[str, float]]:
    totals: dict[str, dict[str, float]] = {}
    for series, site in held["sites"].items():
        for column in site:
            if column.startswith("total") and series not in held["retired"]:
                totals.setdefault(site[column], {})[series] = float(site.get("factor", 1.0))
    return totals


def _last_reading(place: Path) -> str:
    return read_status(place / MODEL).get("last_reading", "")


def _run_in(place: Path) -> Plain:
    try:
        return dict(json.loads((place / RUN).read_bytes()))
    except (OSError, RecursionError, TypeError, ValueError):
        return {}
