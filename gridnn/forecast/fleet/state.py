"""A fleet as gridnn's own packages see it: its manifest, and its models wherever they are."""

import copy
import logging
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from gridnn import storage
from gridnn.data.columns import as_list, as_spelled_in
from gridnn.errors import InputError, listed, nearest
from gridnn.forecast.answers import LiveForecast
from gridnn.forecast.fleet.hierarchy import Sites, Terms, merged, totals_in
from gridnn.forecast.fleet.members import Member, copy_the_record
from gridnn.forecast.fleet.template import Template
from gridnn.forecast.fleet.totals import Total
from gridnn.forecast.forecaster import Forecaster
from gridnn.storage.fleet import read_manifest, write_manifest
from gridnn.storage.folder import DESCRIPTION
from gridnn.storage.manifest import MODEL, RETIRED, SERVED, Entry, Manifest, folder_of_total
from gridnn.storage.model import read_status
from gridnn.storage.record import Record

log = logging.getLogger(__name__)

Classes = dict[str, Callable[..., Any]]  # for `Forecaster.load`


@dataclass
class FleetState:
    """A fleet in memory, or in its `folder`. If it is served `in_place`, every change goes there at once.

    A single stored model is a fleet that is `alone`, whose manifest is only in memory.
    """

    manifest: Manifest
    forecaster: Forecaster | None = None  # its settings, if they are not simply the manifest's
    folder: Path | None = None
    in_place: bool = False
    classes: Classes = field(default_factory=dict)
    alone: bool = False
    in_memory: dict[str, Member] = field(default_factory=dict)  # the members that differ from what is stored
    _totals: dict[str, Total] = field(default_factory=dict)
    _seen: dict[Path, Manifest] = field(default_factory=dict)  # in each folder, when it was last read or written

    @classmethod
    def open(cls, folder: Path, in_place: bool = False, classes: Classes | None = None) -> Self:
        folder = folder.resolve()
        manifest = read_manifest(folder)
        if not manifest.settings:
            raise InputError(f"There is no trained model of a fleet in {folder}, or none that can be opened.")
        return cls(manifest, None, folder, in_place, classes or {}, _seen={folder: copy.deepcopy(manifest)})

    @classmethod
    def of_one(cls, folder: Path, in_place: bool, classes: Classes) -> Self:
        model = Forecaster.load(folder, **classes)
        source = model.pipeline.source
        series = "/".join(map(str, as_list(model.reading.get("series")))) or source.target
        manifest = Manifest(reading=model.reading, zone=source.zone, members={series: Entry(MODEL, SERVED)})
        return cls(manifest, replace(model, target=source.target), folder, in_place, classes, alone=True)

    # What it holds

    @property
    def template(self) -> Template:
        manifest = self.manifest
        forecaster = self.forecaster or Forecaster.from_stored(manifest.settings, self.folder or Path(), **self.classes)
        return Template(forecaster, manifest.by, manifest.reading, manifest.zone)

    def member(self, series: str) -> Member:
        """A folder that has a model counts as trained, though a kill came before the manifest could say so."""
        if series in self.in_memory:
            return self.in_memory[series]
        folder = self.folder_of(series)
        trained = self.manifest.members[series].state == SERVED or bool(folder and (folder / DESCRIPTION).exists())
        return Member(series, folder, self.in_place, self.classes, trained)

    @property
    def trained(self) -> list[str]:
        return [series for series in self.manifest.active if self.member(series).trained]

    @property
    def last_readings(self) -> dict[str, pd.Timestamp]:
        """The time up to which each stored model has learnt, if its status tells."""
        folders = self.folders
        times = {series: read_status(folders[series]).get("last_reading") for series in self.trained}
        return {series: pd.Timestamp(time) for series, time in times.items() if time}

    def site_of(self, series: str) -> dict[str, Any]:
        return self.manifest.sites.get(as_spelled_in(series, self.manifest.sites), {})

    @property
    def totals(self) -> dict[str, Terms]:
        """Each total's series, apart from the retired ones. It may list some that the fleet does not have."""
        members = self.manifest.members
        retired = members.keys() - self.manifest.active
        totals = {}
        for name, listed_terms in totals_in(self.manifest.sites).items():
            terms = {as_spelled_in(series, members): factor for series, factor in listed_terms.items()}
            if name not in retired and terms.keys() - retired:
                totals[name] = {series: factor for series, factor in terms.items() if series not in retired}
        return totals

    def total(self, name: str) -> Total:
        return self._totals.setdefault(name, Total(self.folder_of(name), self.in_place))

    def folder_of(self, name: str) -> Path | None:
        """Give the folder of a series' model or of a total, in which its record lies."""
        if self.folder is None or self.alone:
            return self.folder
        entry = self.manifest.members.get(name)
        return self.folder / entry.folder / MODEL if entry else self.folder / folder_of_total(name)

    @property
    def folders(self) -> dict[str, Path]:
        return {name: folder for name in (*self.manifest.active, *self.totals) if (folder := self.folder_of(name))}

    # Changes

    @contextmanager
    def locked(self) -> Iterator[None]:
        """In place, wait for any other job, and see what that has changed."""
        if not (self.in_place and self.folder):
            yield
            return
        with storage.locked(self.folder):
            self.refresh()
            yield

    @contextmanager
    def changing(self) -> Iterator[Manifest]:
        """In place, the manifest is read again under its lock, and written after the change."""
        with self.locked():
            yield self.manifest
            if self.in_place and self.folder and not self.alone:
                write_manifest(self.folder, self.manifest)

    def refresh(self) -> None:
        if self.in_place and self.folder and not self.alone:
            self.manifest = read_manifest(self.folder)

    def use_sites(self, sites: Sites) -> None:
        with self.changing() as manifest:
            manifest.sites = merged(manifest.sites, sites, manifest.members)

    def retire(self, names: list[str]) -> None:
        with self.changing() as manifest:
            known = [*manifest.members, *manifest.sites, *self.totals]
            if unknown := next((name for name in names if name not in known), None):
                raise InputError(f"The fleet has no series {unknown!r}. The nearest are {nearest(unknown, known)}.")
            if total := next((name for name in names if name in self.totals), None):
                raise InputError(f"{total!r} is a total. To end it, take its series out of it in dataset.sites.")
            for series in names:
                manifest.entry(series).state = RETIRED

    def take_back(self, members: Iterable[Member]) -> None:
        """Note what a job has done to these members."""
        with self.changing() as manifest:
            for member in members:
                if not member.in_place:
                    self.in_memory[member.series] = member
                if member.trained:
                    manifest.members[member.series] = Entry(manifest.members[member.series].folder, SERVED)

    def record_as_issued(self, forecasts: Mapping[str, LiveForecast]) -> None:
        """Add what has been delivered to the records."""
        assert self.folder
        folder = self.folder
        with storage.locked(folder):
            for name, forecast in forecasts.items():
                Record(self.folder_of(name) or folder).issued.append(forecast.recorded)

    def save(self, folder: Path) -> None:
        """Store it. In another fleet's folder that is a new training, and the series that it lacks stay as they are."""
        folder = folder.resolve()
        self.refresh()
        own = replace(self.manifest, settings=self.template.forecaster.as_stored())
        with storage.locked(folder):
            stored = read_manifest(folder)
            if self._seen.get(folder, stored) != stored and not self.in_place:
                raise InputError(f"The fleet in {folder} has changed since it was loaded. Load it again.")
            stored = enrolled(stored, own) if folder != self.folder else own
            write_manifest(folder, stored)
            for series in own.members:
                self._save_member(series, stored.members[series], folder)
            for name in self.totals:
                self.total(name).save(folder / folder_of_total(name))
            write_manifest(folder, stored)
            self._seen[folder] = read_manifest(folder)

    def _save_member(self, series: str, entry: Entry, folder: Path) -> None:
        member = self.member(series)
        place = folder / entry.folder / MODEL
        if entry.state != RETIRED:
            if member.trained or entry.state != SERVED:
                member.save(place)
            if member.trained:
                entry.state, entry.cause = SERVED, ""
        elif member.folder:
            copy_the_record(member.folder, place)


def enrolled(stored: Manifest, new: Manifest) -> Manifest:
    """Give the manifest of a folder once a training is to be stored there, be it from Python or from a sweep.

    Every member keeps its folder. The settings become the new ones, if most of the members are trained.
    """
    if stored.members and stored.by != new.by:
        raise InputError(f"The fleet in that folder has a model for each {stored.by}, and this one for each {new.by}.")
    of_most = not stored.settings or len(set(stored.active) & set(new.active)) > len(stored.active) / 2
    manifest = replace(new if of_most else stored, members=copy.deepcopy(stored.members))
    for series, entry in new.members.items():
        kept = manifest.entry(series)
        if entry.state == RETIRED:
            kept.state = RETIRED
        elif kept.state != SERVED:
            kept.cause = entry.cause
    if retired := [series for series in new.active if manifest.members[series].state == RETIRED]:
        log.warning("These series are retired in that fleet, and stay so: %s.", listed(retired))
    manifest.sites = merged(stored.sites, new.sites, manifest.members)
    return manifest
