"""`task=forecast`: a run's settings become a forecaster, and its backtest becomes the run's results."""

from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from gridnn.engine.forecasts import column_of
from gridnn.errors import InputError, build, require_count, require_number
from gridnn.forecast.backtesting import evaluate
from gridnn.forecast.forecaster import Forecaster
from gridnn.forecast.protocols import Protocol
from gridnn.forecast.settings import GROUPS
from gridnn.reports.summary import About, Summary
from gridnn.reports.tables import as_csv
from gridnn.runs import datasets
from gridnn.runs.choices import choice_of
from gridnn.runs.record import RunRecord
from gridnn.runs.results import Results
from gridnn.runs.training.context import SweepContext
from gridnn.runs.training.inputs import Inputs
from gridnn.runs.training.members import keep_for_the_totals, place_of
from gridnn.training.session import Session

COLUMNS = ["origin", "time", "lead", "actual", "predicted", "lower", "upper"]


def run(settings: dict[str, Any], swept: SweepContext, record: RunRecord, folder: Path, session: Session) -> Results:
    dataset = settings["dataset"]
    if "_target_" in dataset:
        raise InputError("The rows of this dataset have no times to forecast. Add task=regression or task=simulation.")
    inputs = inputs_of(settings, swept, record)
    if dataset["database"]:
        record.data["rows"] = datasets.rows_checksum(inputs.frame, inputs.weather)
    protocol, validation = protocol_of(settings)
    forecaster = forecaster_of(settings, inputs.site, validation)

    result = evaluate(forecaster, inputs.frame, inputs.weather, protocol, session)
    result.forecaster.reading = inputs.reading
    if session.interrupted:
        result.metrics["stop_reason"] = "interrupted"
    elif swept.fleet:
        keep_for_the_totals(result, protocol.online, place_of(swept.folder, str(record.series)), folder, session)

    label = datasets.label(dataset, result.metrics["target"])
    about = About(datasets.title(dataset), label, record.choices, record.reproduction(folder), protocol.online)
    summary = Summary(result, about)
    quantiles = map(column_of, result.forecaster.quantiles or ())
    picture = cache(lambda: _report().close_up(summary))
    return Results(
        metrics=result.metrics,
        predictions=as_csv(result.predictions[[*COLUMNS, *quantiles]]),
        losses=result.losses,
        curves=result.curves,
        save_model=result.forecaster.save,
        brief=f"{summary.brief} {summary.verdict}",
        text=summary.as_text,
        picture=picture,
        write_report=lambda path: _report().write_report(path, summary, picture),
    )


def _report() -> ModuleType:
    from gridnn.reports import report  # here, since a run without a report does without Matplotlib

    return report


def inputs_of(settings: dict[str, Any], swept: SweepContext, record: RunRecord) -> Inputs:
    dataset = settings["dataset"]
    rows = settings["split"]["rows"]
    if datasets.EVERY in (dataset["target"], dataset["series"]) and not swept.fleet:
        raise InputError("A fleet is trained as a sweep. Add -m to the command.")
    inputs = (swept.fleet and Inputs.taken_from(place_of(swept.folder, str(record.series)))) or Inputs.read(dataset)
    if rows is not None:
        require_count("split.rows", rows)
    return inputs._replace(frame=inputs.frame.iloc[:rows])


def forecaster_of(settings: dict[str, Any], site: dict[str, Any], validation: float | None) -> Forecaster:
    dataset = settings["dataset"]
    options = {name: value for name, value in settings["forecast"].items() if name != "online"}
    if options["horizon"] is None and options["leads"] is None:
        options["horizon" if isinstance(dataset["lead"], str) else "leads"] = dataset["lead"]
    options |= {name: dataset[name] for name in ("target", "inputs", "known_ahead")} | site
    options |= {name: settings[name] for name in ("backend", "device", "seed", "threads")}
    for group in GROUPS:
        choice = choice_of(settings, group)
        options |= {group: choice.kind, f"{group}_options": choice.options}
    return build("forecast", Forecaster, **options, validation=validation)


def protocol_of(settings: dict[str, Any]) -> tuple[Protocol, float | None]:
    """Give the protocol, and the validation rows as a share of those that are not tested."""
    split = {name: value for name, value in settings["split"].items() if name != "rows"}
    validation = split.pop("validation")
    split |= {"online": settings["forecast"]["online"]} | {name: settings[name] for name in ("repeats", "importance")}
    protocol = build("split", Protocol, **split)
    if validation is None:
        return protocol, None
    require_number("split.validation", validation, 0, 1 - protocol.test)
    return protocol, validation / (1 - protocol.test)
