"""A fleet's manifest: the one home of its settings, its members and its table of sites."""

import hashlib
import re
from dataclasses import dataclass, field
from typing import Any

MODEL = "model"  # in the folder of a member's run

# The states of a member.
SERVED = "served"  # it has a model, so a folder without one is damaged
WAITING = "waiting"  # its rows are collected until it can be fitted
RETIRED = "retired"

_ONE_NAME = re.compile(r"(?!\.\.?$)[^/\\]+")

Plain = dict[str, Any]


@dataclass
class Entry:
    """What the manifest knows of one member."""

    folder: str  # of its run, within the fleet's
    state: str = WAITING
    cause: str = ""  # why it has no model

    def __post_init__(self) -> None:
        if self.state not in (SERVED, WAITING, RETIRED) or not _ONE_NAME.fullmatch(self.folder):
            raise ValueError(f"{self} is no member")

    @classmethod
    def new(cls, series: str) -> "Entry":
        return cls(f"series={as_file_name(series)}")


@dataclass
class Manifest:
    by: str = "target"  # "target" if its series are a file's columns, or "series" if they are its ids
    settings: Plain = field(default_factory=dict)  # those of a `Forecaster`, which a series that joins gets
    reading: Plain = field(default_factory=dict)  # the options with which its files are read
    zone: str | None = None  # of its members' clocks; a day's file may show no more than one offset
    sites: dict[str, Plain] = field(default_factory=dict)  # each series' place, weather site, totals and factor
    members: dict[str, Entry] = field(default_factory=dict)

    @property
    def active(self) -> list[str]:
        return [series for series, entry in self.members.items() if entry.state != RETIRED]

    def entry(self, series: str) -> Entry:
        """Give a member's entry, which is added if the series is new."""
        if series not in self.members:
            self.members[series] = Entry.new(series)
        return self.members[series]


def shared_reading(reading: Plain) -> Plain:
    """Give a member's options for reading files, without those that are its own."""
    return {name: value for name, value in reading.items() if name not in ("series", "weather_site")}


def folder_of_total(name: str) -> str:
    return f"totals/{as_file_name(name)}"


def as_file_name(name: str) -> str:
    """Make a safe name, which is distinct for distinct names even where file names ignore case."""
    safe = re.sub(r"[^A-Za-z0-9.+-]+", "_", name)[:60]
    return f"{safe}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:8]}"
