"""A trained forecaster in service: it issues forecasts, learns new rows, grows, and forgets old rows."""
