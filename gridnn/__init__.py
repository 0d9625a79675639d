"""Small networks, their training by Kalman filters, Levenberg-Marquardt and swarms, and forecasts for the grid."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridnn.errors import InputError

if TYPE_CHECKING:
    from gridnn.data import load_dataset, read_series, read_weather
    from gridnn.data.formats.database import Query
    from gridnn.forecast.backtest import backtest
    from gridnn.forecast.fleet.fleet import Fleet
    from gridnn.forecast.forecaster import Forecaster
    from gridnn.reports.chart import plot
    from gridnn.training.in_place import fit

__all__ = [
    "Fleet",
    "Forecaster",
    "InputError",
    "Query",
    "backtest",
    "fit",
    "load_dataset",
    "plot",
    "read_series",
    "read_weather",
]

_MODULES = {
    "Fleet": "forecast.fleet.fleet",
    "Forecaster": "forecast.forecaster",
    "Query": "data.formats.database",
    "backtest": "forecast.backtest",
    "fit": "training.in_place",
    "load_dataset": "data",
    "plot": "reports.chart",
    "read_series": "data",
    "read_weather": "data",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `--help` answers without loading torch or pandas.
    if name in _MODULES:
        return getattr(import_module(f"gridnn.{_MODULES[name]}"), name)
    if name in ("models", "optim"):
        return import_module(f"gridnn.{name}")
    raise AttributeError(f"module 'gridnn' has no attribute {name!r}")
