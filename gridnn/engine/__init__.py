"""The components of a trained forecaster, and the walk-forward loop over them. Only `trainer` needs torch."""

from typing import Any

State = dict[str, Any]  # what a component stores: plain values and arrays, under keys that are spelt out
