"""A forecaster as JSON and tensors, and back. docs/model-format.md describes the result."""

from collections.abc import Callable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import torch

from gridnn.data.parsing.zones import name_of_zone, zone_named
from gridnn.errors import InputError, build
from gridnn.features.layout import Scaling
from gridnn.features.site import Site
from gridnn.forecast import vault
from gridnn.forecast.fitting import new_model
from gridnn.forecast.head import Head
from gridnn.forecast.intervals import Intervals
from gridnn.forecast.limits import Limits
from gridnn.forecast.member import Member
from gridnn.forecast.parts import NotImported, own_class
from gridnn.forecast.settings import GROUPS, Settings
from gridnn.forecast.source import Source
from gridnn.forecast.stream import Stream
from gridnn.training.backends import choose_backend

S = TypeVar("S", bound=Settings)

_OF_THE_MACHINE = ("device", "threads")
_FILTER = ("p0", "q", "r", "decoupled", "clip")


def locate(folder: Path) -> Path:
    """The folder of the model, given that or its run's."""
    for place in (folder, folder / "model"):
        if (place / vault.DESCRIPTION).is_file():
            return place.resolve()
    raise InputError(
        f"There is no model in {folder}: {vault.DESCRIPTION} is missing. Name a run's folder, or its model/."
    )


def save(folder: Path, settings: Settings, stream: Stream, reading: dict[str, Any], replacing: str | None) -> str:
    chosen = {
        field.name: getattr(settings, field.name) for field in fields(Settings) if field.name not in _OF_THE_MACHINE
    }
    for group in GROUPS:  # with their defaults written out, which a later release may change
        chosen |= {group: settings.part(group).path, f"{group}_options": settings.part(group).options}
    times = stream.tail.index
    tensors = {"tail.times": times.asi8, "tail.values": stream.tail.to_numpy()} | _under(
        "intervals", vars(stream.intervals)
    )
    heads = []
    for h, head in enumerate(stream.heads):
        tensors |= _under(f"{h}.scaling", vars(head.scaling))
        heads.append(
            {
                "leads": head.leads,
                "filters": [{name: member.filter.settings[name] for name in _FILTER} for member in head.members],
            }
        )
        for m, member in enumerate(head.members):
            tensors |= _under(f"{h}.{m}", member.snapshot())
            tensors |= _under(
                f"{h}.{m}.model", {name: value.cpu().numpy() for name, value in member.model.state_dict().items()}
            )
    description = {
        "last_learnt": stream.last.isoformat(),
        "settings": chosen,
        "reading": reading,
        "source": asdict(stream.source) | {"step": stream.source.step.isoformat()},
        "zone": times.tz and name_of_zone(times.tz),
        "layout": vars(stream.layout),
        "limits": asdict(stream.limits),
        "stream": {name: getattr(stream, name) for name in ("leads", "recursive", "coverage", "elapsed", "trained")},
        "heads": heads,
    }
    return vault.write(folder, description, tensors, replacing)


def load(
    folder: Path, kind: Callable[..., S], model_class: Callable[..., Any] | None
) -> tuple[S, Stream, dict[str, Any], str]:
    """The settings as a `kind`, the stream, the reading options and the checksum."""
    description, tensors = vault.read(folder)
    stored = description["settings"]
    chosen = stored | {group: own_class(stored[group]) or NotImported(stored[group]) for group in GROUPS}
    if isinstance(chosen["model"], NotImported):
        if model_class is None:
            raise InputError(
                f"The model in {folder} is your own class {stored['model']}, and loading imports nothing by itself. "
                f"Name it again: model_class={stored['model']}."
            )
        chosen["model"] = model_class
    settings = kind(**chosen)
    try:
        return settings, _stream(settings, description, tensors), description["reading"], description["checksum"]
    except (KeyError, RuntimeError, TypeError) as error:
        raise InputError(f"The model in {folder} does not fit {chosen['model'].__name__}: {error}") from error


def _stream(settings: Settings, description: dict[str, Any], tensors: dict[str, np.ndarray]) -> Stream:
    stored, features = description["source"], settings.part("features")
    source = Source(**stored | {"step": pd.Timedelta(stored["step"]), "site": Site(**stored["site"])})
    layout, limits = build("features", features.maker, **features.options), Limits(**description["limits"])
    vars(layout).update(description["layout"])
    stream = Stream(source, layout, limits, [], **description["stream"])
    stream.intervals = Intervals(**_within("intervals", tensors))
    times = pd.DatetimeIndex(tensors["tail.times"].view("M8[us]"), name="time")
    stream.last = pd.Timestamp(description["last_learnt"])
    if description["zone"]:
        zone = zone_named(description["zone"])
        times, stream.last = times.tz_localize("UTC").tz_convert(zone), stream.last.tz_convert(zone)
    stream.tail = pd.DataFrame(tensors["tail.values"], times, source.columns)

    for h, stored in enumerate(description["heads"]):
        head = Head(stored["leads"], layout, limits, settings.backend)
        head.scaling = Scaling(**_within(f"{h}.scaling", tensors))
        for m, options in enumerate(stored["filters"]):
            network = new_model(settings.part("model"), len(head.scaling.centre) - 1, layout, 0, settings.device)
            network.load_state_dict(
                {name: torch.from_numpy(array) for name, array in _within(f"{h}.{m}.model", tensors).items()}
            )
            head.members.append(Member.around(network, options, 1))
            head.members[-1].restore(_within(f"{h}.{m}", tensors))
            head.backend = choose_backend(network, settings.backend)
        stream.heads.append(head)
    return stream


def _under(prefix: str, arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def _within(prefix: str, tensors: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {name.removeprefix(f"{prefix}."): array for name, array in tensors.items() if name.startswith(f"{prefix}.")}
