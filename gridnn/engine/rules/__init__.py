"""What a forecaster believes about its series: what a reading can be, and what a forecast may be."""

from gridnn.engine.rules.rules import Rules

__all__ = ["Rules"]
