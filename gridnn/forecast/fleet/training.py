"""The training of a fleet. `Fleet.fit`, a backtest and a sweep differ in where each member's fit runs."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from gridnn.errors import InputError
from gridnn.forecast.fleet import frames
from gridnn.forecast.fleet.collected import Collected
from gridnn.forecast.fleet.hierarchy import Sites, merged
from gridnn.forecast.fleet.members import Member
from gridnn.forecast.fleet.state import FleetState
from gridnn.forecast.fleet.template import with_weather_site
from gridnn.forecast.forecaster import Forecaster
from gridnn.storage.manifest import Entry, Manifest, shared_reading

Fit = Callable[[FleetState, str, Collected], Forecaster]


def new_manifest(by: str, names: Iterable[str], sites: Sites) -> Manifest:
    """Begin the manifest of a training, in which no series has a model yet."""
    members = {series: replace(Entry.new(series), cause="Its training did not finish.") for series in names}
    return Manifest(by, sites=merged({}, sites, members), members=members)


def note_the_reading(manifest: Manifest, zone: str | None, reading: dict[str, Any]) -> None:
    """The first series that can be read shows the fleet's zone, and how its files are read."""
    manifest.zone = manifest.zone or zone
    manifest.reading = manifest.reading or shared_reading(reading)


def fit_member(fleet: FleetState, series: str, rows: Collected) -> Forecaster:
    return replace(fleet.template, zone=None).fit(series, fleet.site_of(series), rows)


def trained(settings: FleetState, frame: Any, weather: Any, fit: Fit = fit_member) -> tuple[FleetState, dict[str, str]]:
    """Give a fleet in memory with these settings and sites, and the cause for each series that could not be fitted."""
    template = settings.template
    by, readers = frames.split(frame, template.shared_columns)
    fleet = FleetState(new_manifest(by, readers, settings.manifest.sites), template.forecaster)
    weather_of = frames.WeatherBySite(weather)
    failures = {}
    for series, read in readers.items():
        member = fleet.in_memory[series] = Member(series)
        try:
            member.collect(Collected(read(), weather_of(series, with_weather_site({}, fleet.site_of(series)))))
            model = fit(fleet, series, member.rows())
        except InputError as error:
            failures[series] = fleet.manifest.members[series].cause = str(error)
            continue
        member.keep(model)
        fleet.take_back([member])
        note_the_reading(fleet.manifest, model.pipeline.source.zone, model.reading)
        if by == "series" and template.forecaster.target is None:  # so that a further column cannot be taken for it
            fleet.forecaster = replace(template.forecaster, target=model.pipeline.source.target)
    if len(failures) == len(readers):
        raise InputError(f"No series could be fitted. {next(iter(failures.values()), 'The frame has none.')}")
    return fleet, failures
