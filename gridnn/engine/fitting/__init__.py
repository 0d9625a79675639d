"""The fit of a forecaster: quality control, then the candidates, and then their combination and its calibration."""
