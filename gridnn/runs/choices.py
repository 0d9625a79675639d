"""A config's model, optimizer or features become a class with its arguments."""

from typing import Any

from gridnn.errors import InputError, imported
from gridnn.training.presets import Choice, resolve


def choice_of(settings: dict[str, Any], group: str) -> Choice:
    options = dict(settings[group])
    if options.get("_target_") is None:
        raise InputError(f"Name your class, as in {group}._target_=my_module.MyClass.")
    kind = imported(options.pop("_target_"), group)
    if group == "optimizer" and any(limit is not None for limit in settings["budget"].values()):
        options["budget"] = settings["budget"]
    return resolve(group, kind, options)
