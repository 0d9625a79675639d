"""`gridnn schedule`: a stored model's forecast and a tariff become a battery's schedule."""

import logging
from pathlib import Path

import pandas as pd
from omegaconf import DictConfig

from gridnn.dispatch import Battery, plan
from gridnn.dispatch.forecasts import steps_of
from gridnn.dispatch.prices import prices_at
from gridnn.errors import InputError, build
from gridnn.reports.database import DatabaseTable
from gridnn.reports.outputs import PICTURES, write_output
from gridnn.reports.tables import as_text, figure, with_iso_times
from gridnn.runs.serving.commands import forecast_of_one
from gridnn.runs.serving.config import JobConfig
from gridnn.runs.serving.tariffs import prices_of

log = logging.getLogger(__name__)

_FOR_THE_PLAN = (
    "peak_price",
    "peak",
    "max_import",
    "max_export",
    "curtail",
    "grid_charging",
    "battery_export",
    "final",
)


def schedule(config: DictConfig) -> None:
    job = JobConfig.of(config)
    if job["battery"]["capacity"] is None or job["battery"]["power"] is None:
        raise InputError("Describe the battery, as in battery.capacity=10 battery.power=5.")
    battery = build("battery", Battery, **job["battery"])
    with forecast_of_one(job) as forecast:
        if not forecast.summable:
            raise InputError(
                "The model forecasts a meter's register. Train one of its rises (option: dataset.counters)."
            )
        loads = forecast.table(job["scenarios"])
        steps = steps_of(loads)
        buy, sell = prices_of(job.settings, pd.Interval(steps.left[0], steps.right[-1]), forecast.unit)
        table = plan(loads, battery, job["stored"], buy, sell, **{name: job[name] for name in _FOR_THE_PLAN})

        to = job.destination("output")
        labelled = table.assign(**forecast.labels)
        if to is None:
            _print(table)
        elif isinstance(to, DatabaseTable):
            to.write([(job.series or forecast.target, labelled)])
        elif to.suffix.lower() in PICTURES:
            prices = {name: prices_at(price, name, steps) for name, price in (("buying", buy), ("selling", sell))}
            _draw(to, table, pd.DataFrame(prices, steps), battery, job["stored"], forecast.unit)
        else:
            write_output(to, labelled if job.now else table)
        bills = (figure(table.attrs[name]) for name in ("bill", "bill_without"))
        log.info("The expected bill is %s with the battery, and %s without it.", *bills)
        if to:
            log.info("Wrote the schedule to %s", to)


def _print(table: pd.DataFrame) -> None:
    rounded = table.round(dict.fromkeys(table.columns[1:], 6))
    log.info("%s\n", as_text(with_iso_times(rounded).map(figure).to_dict("records")))


def _draw(
    path: Path, table: pd.DataFrame, prices: pd.DataFrame, battery: Battery, stored: float, unit: str | None
) -> None:
    from gridnn.reports.plots import write_picture  # here, since the daily job does without Matplotlib
    from gridnn.reports.schedule_chart import schedule_chart

    write_picture(path, schedule_chart(table, prices, battery, stored, unit))
