"""`backtest`: the test of a forecaster's settings, or of a fleet's."""

from typing import Any

from gridnn.errors import InputError
from gridnn.forecast.backtesting import evaluate
from gridnn.forecast.fleet.backtesting import backtest_fleet
from gridnn.forecast.fleet.fleet import Fleet
from gridnn.forecast.forecaster import Forecaster
from gridnn.forecast.protocols import Protocol
from gridnn.training.session import Session


def backtest(
    forecaster: Forecaster | Fleet,
    frame: Any,
    test: float = 0.2,
    folds: int = 1,
    *,
    online: bool = False,
    repeats: int = 1,
    weather: Any = None,
    importance: bool = False,
) -> Any:
    """Score a forecaster's settings on the last `test` share of `frame`. The forecaster given is left as it is.

    Those rows are cut into `folds` parts, each forecast by a model fitted anew to all that came before it. Each
    forecast uses only the runs of `weather` that were out at its origin.

    With `importance`, the metrics also say for each input column by what share the test's RMSE rises when whole days
    of it are shuffled.

    Returns:
        A `Backtest`; or for a `Fleet` a `FleetBacktest`, which has each of its series and totals.
    """
    protocol = Protocol(test, folds, online, repeats, importance=importance)
    if isinstance(forecaster, Fleet):
        return backtest_fleet(forecaster.state, frame, weather, protocol)
    if not isinstance(forecaster, Forecaster):
        raise InputError("Give backtest a Forecaster or a Fleet, and then the frame.")
    session = Session(forecaster.threads)
    result = evaluate(forecaster, frame, weather, protocol, session)
    if session.interrupted:
        raise KeyboardInterrupt
    return result
