"""The candidates' forecasts become one forecast, with calibrated quantiles and scenarios."""
