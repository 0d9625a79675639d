"""The answer to an option that a command does not have."""

from difflib import get_close_matches
from pathlib import Path

import yaml

from gridnn.files import CONF

_GROUPS = ("model", "optimizer", "features")
_OTHERS = ("train", "update", "predict", "score", "schedule")


def no_such_option(key: str, command: str) -> str:
    options = _options_of(command)
    (group, _, name) = key.partition(".")
    if key in options and group in _GROUPS:
        owners = [path.stem for path in sorted((CONF / group).glob("*.yaml")) if name in _keys(path)]
        return f"There is no option {key!r} for the {group} chosen. It belongs to {group}={', '.join(owners)}."
    tasks = [path.stem for path in sorted((CONF / "task").glob("*.yaml")) if key in _keys(path)]
    if tasks and command == "train":
        return f"There is no option {key!r} for the task chosen. It belongs to task={' and task='.join(tasks)}."
    other = next((other for other in _OTHERS if key in _options_of(other)), None)
    if other and key not in options:
        return f"There is no option {key!r} for {command}. It belongs to the command {other}."
    # An option may have been typed without its group.
    spellings = {option.rpartition(".")[2]: option for option in reversed(options)} | {own: own for own in options}
    (closest,) = get_close_matches(key.lower(), spellings, 1, cutoff=0)
    return f"There is no option {key!r}. Did you mean {spellings[closest]}? --help lists them all."


def _options_of(command: str) -> list[str]:
    """A command's options, with those of every model, optimizer and set of features."""
    options = ["dataset", *_keys(CONF / f"{command}.yaml"), *_keys(CONF / "common/dataset.yaml", "dataset.")]
    if command == "train":
        options += [*_GROUPS, "task", "experiment", "arm", "search", "hydra.run.dir", "hydra.sweep.dir"]
        options += [key for group in _GROUPS for path in (CONF / group).iterdir() for key in _keys(path, f"{group}.")]
    return options


def _keys(path: Path, prefix: str = "") -> list[str]:
    keys = []
    for key, value in yaml.safe_load(path.read_text(encoding="utf-8")).items():
        if key not in ("defaults", "hydra", "_target_"):
            keys += (
                [f"{prefix}{key}.{inner}" for inner in value] if value and isinstance(value, dict) else [prefix + key]
            )
    return keys
