"""`dataset.database` and its queries. The address may hold a password, and is kept out of all that a run writes."""

import os
import re
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from gridnn.errors import InputError
from gridnn.files import write_atomically

VARIABLE = "GRIDNN_DATABASE"
FROM_THE_ENVIRONMENT = f"${{oc.env:{VARIABLE}}}"
_OUTPUTS = {"output": "GRIDNN_OUTPUT", "forecast_output": "GRIDNN_FORECAST_OUTPUT"}
_A_REFERENCE = re.compile(r"\$\{(oc\.env:)?[\w.]+\}")  # which holds no part of the address itself


def hidden(argument: str) -> str:
    """Move an address from the command line into the environment, since Hydra logs its overrides."""
    key, _, value = argument.partition("=")
    address = value[1:-1] if value[:1] + value[-1:] in ("''", '""') else value
    option = key.lstrip("+")
    is_address = option == "dataset.database" or (option in _OUTPUTS and "://" in address)
    if not is_address or address in ("", "null") or _A_REFERENCE.fullmatch(address):
        return argument
    variable = _OUTPUTS.get(option, VARIABLE)
    try:
        os.environ[variable] = OmegaConf.create({"address": address})["address"]
    except (OmegaConfBaseException, TypeError):
        raise InputError(
            f"{option} names a variable that is not set, or has a ${{...}} that cannot be read. Write a variable as "
            "${oc.env:NAME}, with any default in quotes."
        ) from None
    return f"{key}=${{oc.env:{variable}}}"


class ConfigCopies(Callback):
    """The callback that writes Hydra's copies of a config in its place, so that an address never reaches the disk."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        """The sweeper saves this config itself. The jobs compose their own."""
        if address := OmegaConf.select(config, "dataset.database", throw_on_resolution_failure=False):
            os.environ[VARIABLE] = str(address)
            config.merge_with({key: node for key, node in _without_the_address(config).items() if key != "hydra"})

    def on_job_start(self, config: DictConfig, **_: Any) -> None:
        task = _without_the_address(config)
        hydra = task.pop("hydra")
        copies = {"config": task, "hydra": {"hydra": hydra}, "overrides": hydra["overrides"]["task"]}
        for name, content in copies.items():
            path = Path(config.hydra.runtime.output_dir, ".hydra", f"{name}.yaml")
            write_atomically(path, OmegaConf.to_yaml(OmegaConf.create(content)), durable=False)


def _without_the_address(config: DictConfig) -> dict[str, Any]:
    """Give the config as plain data. The address is replaced, and so is every value that it refers to."""
    plain: Any = OmegaConf.to_container(config)
    keys = ["dataset.database"]
    while keys:
        *parents, name = keys.pop().split(".")
        node = plain
        for parent in parents:
            node = node.get(parent) if isinstance(node, dict) else None
        value = node.get(name) if isinstance(node, dict) else None
        if value is not None and not re.fullmatch(r"\$\{oc\.env:\w+\}", str(value)):
            node[name] = FROM_THE_ENVIRONMENT
            keys += re.findall(r"\$\{([\w.]+)\}", str(value))
    return plain


def check(dataset: dict[str, Any]) -> None:
    queries = [name for name in ("query", "weather_query") if dataset[name] is not None]
    if queries and dataset["database"] is None:
        raise InputError(f"dataset.{queries[0]} needs its database: give dataset.database=URL.")
    if dataset["database"] is not None and not queries:
        raise InputError("dataset.database needs a query: give dataset.query=SQL, or dataset.weather_query.")
    for query, file in (("query", "path"), ("query", "name"), ("weather_query", "weather")):
        if dataset[query] is not None and dataset[file] is not None:
            remedy = "Add dataset=file." if file == "name" else "Give one of them."
            raise InputError(f"dataset.{query} and dataset.{file} both say where the rows come from. {remedy}")
