"""How the running job was asked for, as Hydra knows it."""

from pathlib import Path
from typing import Any

import yaml
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from gridnn.files import CONF
from gridnn.runs.training.folder import FILE_OPTIONS, input_files

GROUPS = ("dataset", "model", "optimizer", "features", "task", "experiment")


def choices(settings: dict[str, Any]) -> dict[str, str | None]:
    """The choice from each config group. A class of the user's own goes by its name.

    A config that a run stored has no groups, so the choices are read from Hydra's record beside it.
    """
    chosen = _stored_runtime().get("choices") or HydraConfig.get().runtime.choices
    found = {group: chosen.get(group) for group in GROUPS}
    for group in ("model", "optimizer", "features"):
        if found[group] in (None, "custom"):
            found[group] = str(settings[group].get("_target_")).rpartition(".")[2]
    return found | {"dataset": found["dataset"] or settings["dataset"]["name"] or "file"}


def config_flags() -> list[str]:
    """The flags that chose another primary config than gridnn's own."""
    flags = [] if _main_folder() == CONF else ["--config-path", str(_main_folder())]
    name = str(HydraConfig.get().job.config_name)
    return flags if name == "train" else [*flags, "--config-name", name]


def dataset_name(dataset: dict[str, Any]) -> str:
    """What tells one series or table from another, whichever of its rows are used."""
    source = dataset["name"] or dataset["path"] or dataset.get("_target_") or dataset["query"]
    usual = dataset["name"] and "dataset.target" not in _overridden()
    parts = (source, dataset["series"], None if usual else dataset["target"])
    return " ".join(str(part) for part in parts if part)


def files_of_the_repeated_run(dataset: dict[str, Any]) -> dict[str, str]:
    """The relative paths of a stored config, taken from where its run was started, if the files are still there."""
    if not (started := _stored_runtime().get("cwd")):
        return {}
    stored = [name for name in FILE_OPTIONS if dataset.get(name) and f"dataset.{name}" not in _overridden()]
    paths = {name: str(Path(started, Path(str(dataset[name])).expanduser())) for name in stored}
    return {name: path for name, path in paths.items() if input_files({name: path})}


def _overridden() -> set[str]:
    overrides: Any = OmegaConf.to_container(HydraConfig.get().overrides.task)
    return {override.partition("=")[0].lstrip("+") for override in overrides}


def _stored_runtime() -> dict[str, Any]:
    """Hydra's record of the run whose stored config is being repeated, if one is."""
    stored = _main_folder() / "hydra.yaml"
    if _main_folder().name != ".hydra" or not stored.is_file():
        return {}
    return yaml.safe_load(stored.read_bytes())["hydra"]["runtime"]


def _main_folder() -> Path:
    return next(Path(source.path) for source in HydraConfig.get().runtime.config_sources if source.provider == "main")
