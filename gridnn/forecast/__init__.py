"""The public face: a forecaster, its options and its backtest. A user's frame is checked once, here."""

from gridnn.forecast.backtesting import backtest
from gridnn.forecast.fleet.fleet import Fleet
from gridnn.forecast.forecaster import Forecaster

__all__ = ["Fleet", "Forecaster", "backtest"]
