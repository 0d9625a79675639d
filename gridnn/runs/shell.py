"""Between the command line and Hydra: quoting what its grammar rejects, and telling mistakes without a traceback."""

import io
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

from gridnn.errors import InputError
from gridnn.runs.databases import hidden
from gridnn.runs.options import no_such_option
from gridnn.runs.process import manage_memory_cheaply

_TEXT_OPTIONS = re.compile(
    r"dataset\.\w+|run|series|retire|now|table|day|start|end|output|forecast_output|forecast\.issue_time|hydra\.(run|sweep)\.dir"
)
_LIST_OPTIONS = re.compile(r"retire|dataset\.(target|inputs|known_ahead|time|series|series_column|missing|counters)")
_NAME_OPTIONS = re.compile(
    r"series|retire|dataset\.(target|inputs|known_ahead|time|series|sequence|test|series_column|counters|sheet|path|weather|sites)"
)
# What Hydra would take for a number or a flag, and then spell otherwise: 007, 1.10, 1e3, 1_000, +1, True, inf.
_RESPELLED = re.compile(r"(?![1-9]\d*$|0$)([-+]?[\d_.]+(e[-+]?\d+)?|[-+]?inf|nan|true|false)", re.IGNORECASE)


def run_command(main: Callable[[], Any], name: str) -> None:
    sweeping = bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(sys.argv))
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that errors reach us, not Hydra's own report
    manage_memory_cheaply()
    with telling_mistakes(name):
        sys.argv[1:] = [quoted(hidden(argument), sweeping) for argument in sys.argv[1:]]
        main()


@contextmanager
def telling_mistakes(command: str = "train") -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that the console cannot show must not end the run
            stream.reconfigure(errors="backslashreplace")
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted. The same command is safe to repeat.", file=sys.stderr)
        sys.exit(130)
    except (InputError, HydraException, OmegaConfBaseException, OSError) as error:
        sys.exit(f"Error: {_explain(error, command)}")


def quoted(argument: str, sweeping: bool) -> str:
    """The override in a form that Hydra reads as it was typed."""
    key, _, value = argument.partition("=")
    sweeping = sweeping and not key.endswith("query")  # whose commas are SQL's
    if not _TEXT_OPTIONS.fullmatch(key) or not value or _reads_as_typed(argument, sweeping):
        return argument

    def quote(text: str) -> str:
        return text if text.isdigit() and text[0] != "0" else as_literal(text, interpolating=True)

    if _LIST_OPTIONS.fullmatch(key) and value[0] + value[-1] == "[]":
        return f"{key}=[{','.join(quote(item.strip()) for item in value[1:-1].split(','))}]"
    return f"{key}={','.join(map(quote, value.split(','))) if sweeping and value != ',' else quote(value)}"


def as_literal(text: str, interpolating: bool = False) -> str:
    """Quoted for an override. Unless it is `interpolating`, a ${...} in it is text too."""
    if not interpolating:
        text = re.sub(r"(\\*)\$\{", lambda found: found[1] * 2 + "\\${", text)
    escaped = re.sub(r"(\\*)('|\Z)", lambda found: found[1] * 2 + found[2].replace("'", "\\'"), text)
    return f"'{escaped}'"


def _reads_as_typed(argument: str, sweeping: bool) -> bool:
    key, _, value = argument.partition("=")
    try:
        override = OverridesParser.create().parse_overrides([argument])[0]
    except HydraException:
        return False
    items = [item.strip() for item in value.strip("[]").split(",")]
    if _NAME_OPTIONS.fullmatch(key) and not re.search(r"['\"(]", value) and any(map(_RESPELLED.fullmatch, items)):
        return False
    if override.is_sweep_override():
        return sweeping
    if isinstance(override.value(), dict):
        return key in ("dataset.aggregate", "dataset.units", "dataset.weather_options")
    if isinstance(override.value(), list):
        return bool(_LIST_OPTIONS.fullmatch(key))
    return value[0] in "'\"" or "\\" not in value  # a backslash in a path is no escape


def _explain(error: Exception, command: str) -> str:
    text = str(error).split("\nConfig search path")[0].split("\nSee https")[0].strip()
    if isinstance(error, OverrideParseException):
        return (
            f"{error.override!r} cannot be read as name=value. Quote a value with spaces or brackets, "
            "as in \"dataset.target='Wind Speed (m/s)'\"."
        )
    if isinstance(error, MissingConfigException) and error.options:
        group, _, choice = str(error.missing_cfg_file).rpartition("/")
        extra = f" It needs the extra: pip install '.[{choice}]'." if choice in ("ray", "optuna") else ""
        return f"There is no {group} {choice!r}.{extra} Choose one of: {', '.join(error.options)}."
    if unknown := re.match(r"Could not override '(.+?)'", text):
        return no_such_option(unknown[1], command)
    return text
