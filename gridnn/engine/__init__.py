"""A trained forecaster as plain state, and the one walk through time. Only `fitting` needs torch."""
