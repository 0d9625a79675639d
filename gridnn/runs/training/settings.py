"""A run's settings become a forecaster."""

from typing import Any

from gridnn.errors import InputError, build, imported
from gridnn.forecast.forecaster import Forecaster
from gridnn.forecast.settings import GROUPS


def forecaster_of(settings: dict[str, Any], site: dict[str, Any], validation: float | None) -> Forecaster:
    dataset = settings["dataset"]
    options = {name: value for name, value in settings["forecast"].items() if name != "online"}
    if options["horizon"] is None and options["leads"] is None:
        options["horizon" if isinstance(dataset["lead"], str) else "leads"] = dataset["lead"]
    options |= {name: dataset[name] for name in ("target", "inputs", "known_ahead")} | site
    options |= {name: settings[name] for name in ("backend", "device", "seed", "threads")}
    for group in GROUPS:
        own = dict(settings[group])
        if own.get("_target_") is None:
            raise InputError(f"Name your class, as in {group}._target_=my_module.MyClass.")
        options |= {group: imported(own.pop("_target_", None), group), f"{group}_options": own}
    if any(limit is not None for limit in settings["budget"].values()):
        options["optimizer_options"]["budget"] = settings["budget"]
    options |= {"validation": validation}
    return build("forecast", Forecaster, **options)
