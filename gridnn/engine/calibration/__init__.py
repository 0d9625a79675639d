"""The quantiles around a combined forecast, and the conformal calibration of their coverage."""
