"""How the running job was asked for, as Hydra knows it."""

from pathlib import Path
from typing import Any

import yaml
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from gridnn.files import CONF

GROUPS = ("dataset", "model", "optimizer", "features", "experiment")


def choices(settings: dict[str, Any]) -> dict[str, str | None]:
    """The choice from each config group. A class of the user's own goes by its name.

    A config that a run stored has no groups, so the choices are read from Hydra's record beside it.
    """
    hydra = HydraConfig.get()
    chosen = dict(hydra.runtime.choices)
    stored = _main_folder() / "hydra.yaml"
    if "model" not in chosen and stored.is_file():
        chosen = yaml.safe_load(stored.read_bytes())["hydra"]["runtime"]["choices"]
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
    overrides = OmegaConf.to_container(HydraConfig.get().overrides.task)
    usual = dataset["name"] and not any(str(override).startswith("dataset.target=") for override in overrides or ())
    parts = (source, dataset["series"], None if usual else dataset["target"])
    return " ".join(str(part) for part in parts if part)


def _main_folder() -> Path:
    return next(Path(source.path) for source in HydraConfig.get().runtime.config_sources if source.provider == "main")
