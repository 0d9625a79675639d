"""The public API: a forecaster, a fleet and their backtest. A user's frame is checked once, here."""
