"""Forecasters, and how they are judged."""

from gridnn.forecast.evaluation import backtest
from gridnn.forecast.forecaster import Forecaster

__all__ = ["Forecaster", "backtest"]
