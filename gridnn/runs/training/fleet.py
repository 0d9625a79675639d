"""`dataset.target=*` or `dataset.series=*` becomes an ordinary sweep, over series that have been read once."""

import json
import shutil
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf

from gridnn import storage
from gridnn.data.columns import as_list, find_column
from gridnn.data.parsing.zones import name_of_zone
from gridnn.errors import InputError
from gridnn.files import write_json
from gridnn.forecast.fleet.backtesting import FleetBacktest, TotalUnderTest, tested_totals
from gridnn.forecast.fleet.hierarchy import merged
from gridnn.forecast.fleet.state import FleetState, enrolled
from gridnn.forecast.fleet.template import OF_THE_SITE
from gridnn.forecast.fleet.training import new_manifest, note_the_reading
from gridnn.reports.fleet_page import BACKTEST_PAGE, PAGE, Standing, tests_panel, write_fleet_page
from gridnn.reports.pages import write_page
from gridnn.reports.tables import write_forecasts
from gridnn.runs import datasets
from gridnn.runs.record import METRICS, PREDICTIONS, RunRecord
from gridnn.runs.shell import as_literal
from gridnn.runs.training.forecasting import forecaster_of, protocol_of
from gridnn.runs.training.inputs import Inputs
from gridnn.runs.training.members import REPLAY, SET_ASIDE, SUMMED, place_of
from gridnn.runs.weather import Weather
from gridnn.storage.fleet import FLEET, is_a_fleet, read_manifest, write_manifest
from gridnn.storage.manifest import RETIRED, SERVED, Manifest
from gridnn.storage.model import read_status
from gridnn.storage.parquet import read_parquet


class FleetSweep:
    """A sweep over the series of one file. Unless it varies something else too, it trains the fleet in its folder.

    Attributes:
        by: The option that names each job's series: "target" or "series".
        trains_a_fleet: If not, it has several models for each series, which are compared.
    """

    def __init__(self, folder: Path, by: str, trains_a_fleet: bool, named: list[str] | None = None) -> None:
        self.folder = folder
        self.by = by
        self.trains_a_fleet = trains_a_fleet
        self.names = named  # None stands for all, until the file has been read

    @classmethod
    def of(cls, config: DictConfig, folder: Path, overrides: dict[str, Override]) -> "FleetSweep | None":
        """Recognise the star, or the names of some members in a fleet's folder. Any other sweep gives None."""
        swept = {key for key, override in overrides.items() if override.is_sweep_override()}
        starred = [name for name in ("target", "series") if config.dataset[name] == datasets.EVERY]
        if len(starred) > 1:
            raise InputError(
                "A fleet has a model for each column, or for each id. Give only one of target and series as *."
            )
        if starred and not swept:
            return cls(folder, starred[0], trains_a_fleet=True)
        if not ((folder / FLEET).exists() or (not swept and is_a_fleet(folder))):
            return cls(folder, starred[0], trains_a_fleet=False) if starred else None
        by = read_manifest(folder).by
        given = overrides.get(f"dataset.{by}")
        if starred or given is None or swept - {f"dataset.{by}"}:
            raise InputError(
                f"{folder} holds a fleet. Train all its series with dataset.{by}=*, or some by their names, and vary "
                "nothing else; or give hydra.sweep.dir another folder."
            )
        values = given.sweep_iterator() if swept else [config.dataset[by]]
        return cls(folder, by, trains_a_fleet=True, named=["/".join(map(str, as_list(value))) for value in values])

    def begin(self, config: DictConfig) -> None:
        """Read the files, set each series' rows aside, enrol it, and make it a job of the sweep."""
        settings: Any = OmegaConf.to_container(OmegaConf.masked_copy(config, _task_keys(config)), resolve=True)
        dataset = settings["dataset"]
        dataset[self.by] = None
        weather = Weather(dataset, {})
        shared = as_list(dataset["inputs"]) + as_list(dataset["known_ahead"])
        readers = datasets.load_each(dataset, datasets.reading_options(dataset), self.by, shared)
        if not readers:
            raise InputError("The file has no column for a fleet, beside the inputs and those known ahead.")
        names = [find_column(readers, name, f"dataset.{self.by}") for name in self.names or ()] or list(readers)
        new = new_manifest(self.by, names, weather.sites)

        shutil.rmtree(self.folder / SET_ASIDE, ignore_errors=True)
        if self.trains_a_fleet:
            site = {name: dataset[name] for name in OF_THE_SITE}
            new.settings = forecaster_of(settings, site, protocol_of(settings)[1]).as_stored()
            stored = read_manifest(self.folder)
            weather.sites = merged(stored.sites, weather.sites, [*stored.members, *names])
        for series in names:
            try:
                inputs = Inputs.of(dataset | {self.by: series}, readers[series](), weather)
                inputs.set_aside(place_of(self.folder, series))
                zone = inputs.frame.index.tz
                note_the_reading(new, zone and name_of_zone(zone), inputs.reading)
            except InputError as error:
                write_json(place_of(self.folder, series).with_suffix(".json"), {"error": str(error)}, durable=False)
        self.names = self._enrol(config, new) if self.trains_a_fleet else names

        task: Any = OmegaConf.to_container(config.hydra.overrides.task)
        others = [override for override in task if override.partition("=")[0] != f"dataset.{self.by}"]
        config.hydra.overrides.task = [*others, f"dataset.{self.by}={','.join(map(as_literal, self.names))}"]

    def conclude(self) -> str | None:
        """Note in the manifest how each job has ended, test the totals, and say what there is to see."""
        shutil.rmtree(self.folder / SET_ASIDE, ignore_errors=True)
        if not self.trains_a_fleet:
            return None
        fleet = FleetState.open(self.folder, in_place=True)
        with fleet.changing() as manifest:
            failures = dict(self._note_the_ends(manifest))
        tests = self._tests(fleet, [series for series in self.names or () if series not in failures])
        if tests:
            totals = self._tested_totals(fleet)
            tests |= {name: metrics["test"] for name, metrics in totals.metrics.items() if metrics["test"]}
            failures |= totals.failures

        causes = {series: entry.cause for series, entry in manifest.members.items() if entry.cause} | failures
        standings = [
            Standing(name, read_status(folder), causes.get(name, "")) for name, folder in fleet.folders.items()
        ]
        panel = tests_panel(tests) if tests else None
        write_fleet_page(self.folder / PAGE, standings, panel)
        if panel:  # the next update replaces the fleet's page
            write_page(self.folder / BACKTEST_PAGE, self.folder.name, [f"A test of {len(tests):,} series"], [panel])
        lines = [f"The fleet has {len(fleet.trained):,} models."]
        lines += [f"Failed: {series}: {cause}" for series, cause in failures.items()]
        return "\n".join([*lines, f"See {self.folder / (BACKTEST_PAGE if panel else PAGE)}"])

    def _enrol(self, config: DictConfig, new: Manifest) -> list[str]:
        """Write the manifest, and send each job to its member's folder. Give the series that are to be trained."""
        with storage.locked(self.folder):
            manifest = enrolled(read_manifest(self.folder), new)
            names = [series for series in new.members if manifest.members[series].state != RETIRED]
            if not names:
                raise InputError("All those series are retired.")
            write_manifest(self.folder, manifest)
        for series in {series for terms in FleetState(manifest).totals.values() for series in terms} & set(names):
            place_of(self.folder, series).with_suffix(SUMMED).touch()
        folders = {series: manifest.members[series].folder for series in names}
        OmegaConf.register_new_resolver("member", partial(_folder_of, folders), replace=True)
        own: Any = OmegaConf.to_container(config.hydra.overrides.hydra)
        config.hydra.overrides.hydra = [*own, f"hydra.sweep.subdir='${{member:${{dataset.{self.by}}}}}'"]
        return names

    def _note_the_ends(self, manifest: Manifest) -> Iterator[tuple[str, str]]:
        """Yield each series whose job has failed, with the cause. One that had a model keeps it."""
        for series in self.names or ():
            entry = manifest.members[series]
            run = RunRecord.read(self.folder / entry.folder)
            if run is None or run.score is None:
                cause = (run and run.error) or "Its training did not finish."
                entry.cause = "" if entry.state == SERVED else cause
                yield series, cause
            elif entry.state != RETIRED:
                entry.state, entry.cause = SERVED, ""

    def _tests(self, fleet: FleetState, names: list[str]) -> dict[str, dict[str, Any]]:
        runs = {series: self.folder / fleet.manifest.members[series].folder for series in names}
        tests = {series: json.loads((run / METRICS).read_bytes())["test"] for series, run in runs.items()}
        return {series: test for series, test in tests.items() if test}

    def _tested_totals(self, fleet: FleetState) -> FleetBacktest:
        """Sum the members' test scenarios, and give each total's folder the files of a run's test."""
        trained = set(self.names or ())
        totals = {name: TotalUnderTest(terms) for name, terms in fleet.totals.items() if terms.keys() & trained}
        for series, entry in fleet.manifest.members.items():
            wanted = [total for total in totals.values() if series in total.terms]
            if wanted and (self.folder / entry.folder / REPLAY).exists():
                replayed = read_parquet(self.folder / entry.folder / REPLAY)
                for total in wanted:
                    total.add(series, replayed)
        result = tested_totals(fleet, totals)
        for name, rows in result.predictions.groupby("series"):
            write_forecasts(fleet.folders[name] / PREDICTIONS, rows.drop(columns="series"))
            write_json(fleet.folders[name] / METRICS, result.metrics[name])
        return result


def _task_keys(config: DictConfig) -> list[str]:
    return [str(key) for key in config if key != "hydra"]


def _folder_of(folders: dict[str, str], series: Any) -> str:
    return folders[str(series)]
