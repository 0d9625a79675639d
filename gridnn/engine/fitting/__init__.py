"""From rows and a plan to a trained `Predictor`."""

from gridnn.engine.fitting.fit import FitReport, fit
from gridnn.engine.fitting.plan import MIN_SAMPLES, Plan

__all__ = ["MIN_SAMPLES", "FitReport", "Plan", "fit"]
