"""Forecasts from the last few days alone, for a site that is new or has changed, and their share in the result."""
