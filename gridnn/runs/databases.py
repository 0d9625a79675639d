"""`dataset.database` and its queries. The address may hold a password, and is kept out of all that a run writes."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gridnn.errors import InputError

VARIABLE = "GRIDNN_DATABASE"
FROM_THE_ENVIRONMENT = f"${{oc.env:{VARIABLE}}}"


def hidden(argument: str) -> str:
    """Move an address from the command line into the environment, since a run writes its overrides down."""
    key, _, value = argument.partition("=")
    address = value.strip("'\"")
    if key.lstrip("+") != "dataset.database" or address in ("", "null") or address.startswith("${"):
        return argument
    os.environ[VARIABLE] = address
    return f"{key}={FROM_THE_ENVIRONMENT}"


def scrub(files: Iterable[Path], address: str | None) -> None:
    """Take an address that stood in a user's config out of Hydra's copies of that config."""
    for path in files if address else ():
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        if address and address in text:
            path.write_text(text.replace(address, FROM_THE_ENVIRONMENT), encoding="utf-8")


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
