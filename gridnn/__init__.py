"""Tiny neural forecasters for wind, sun, load and generation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridnn.errors import InputError

if TYPE_CHECKING:
    from gridnn.data import load_dataset, read_series, read_weather
    from gridnn.forecast import Fleet, Forecaster, backtest
    from gridnn.reports.chart import plot

__all__ = ["Fleet", "Forecaster", "InputError", "backtest", "load_dataset", "plot", "read_series", "read_weather"]

_PACKAGES = {"Fleet": "forecast", "Forecaster": "forecast", "backtest": "forecast", "plot": "reports.chart"}
_PACKAGES |= {"load_dataset": "data", "read_series": "data", "read_weather": "data"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `--help` answers without loading torch or pandas.
    if name in _PACKAGES:
        return getattr(import_module(f"gridnn.{_PACKAGES[name]}"), name)
    raise AttributeError(f"module 'gridnn' has no attribute {name!r}")
