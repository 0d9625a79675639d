"""`gridnn schedule`: a stored model's forecast and a tariff become a battery's schedule."""

import logging

import pandas as pd
from omegaconf import DictConfig

from gridnn.dispatch import Battery, plan
from gridnn.errors import InputError
from gridnn.reports.outputs import PICTURES, write_output
from gridnn.reports.tables import as_text, figure, with_iso_times
from gridnn.runs.serving import console
from gridnn.runs.serving.commands import Served
from gridnn.runs.serving.config import JobConfig
from gridnn.runs.serving.tariffs import prices_of

log = logging.getLogger(__name__)


def schedule(config: DictConfig) -> None:
    day = JobConfig.of(config)
    if None in day["battery"].values():
        raise InputError("Describe the battery, as in battery.capacity=10 battery.power=5.")
    battery = Battery(**day["battery"])
    served = Served(day, None, learn=False, needs_one=True)
    if served.shown is None or served.shown.forecast is None:
        return console.conclude(served.outcomes, served.alone)  # which names the failure
    forecast = served.shown.forecast
    if not forecast.summable:
        raise InputError("The model forecasts a meter's register. Train one of its rises (option: dataset.counters).")

    buy, sell = prices_of(day.settings, forecast.columns["time"], forecast.unit)
    table = plan(forecast.table(day["scenarios"]), battery, day["stored"], buy, sell, day["peak_price"], day["peak"])
    path = day.output("output")
    if path is None:
        log.info(
            "%s\n",
            as_text(with_iso_times(table.round(dict.fromkeys(table.columns[1:], 6))).map(figure).to_dict("records")),
        )
    elif path.suffix.lower() in PICTURES:
        from gridnn.reports.plots import write_picture  # here, since the daily job does without Matplotlib
        from gridnn.reports.schedule_chart import schedule_chart

        prices = pd.Series(buy, table["time"]) if isinstance(buy, float) else buy
        write_picture(path, schedule_chart(table, day["stored"], prices, forecast.unit))
    else:
        write_output(path, table)
    bills = (figure(table.attrs[name]) for name in ("bill", "bill_without"))
    log.info("The expected bill is %s with the battery, and %s without it.", *bills)
    if path:
        log.info("Wrote the schedule to %s", path)
    return console.conclude(served.outcomes, served.alone)
