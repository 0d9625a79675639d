"""A tiny network that forecasts any series from one short window. It has seen only synthetic series."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import safetensors.numpy

from gridnn.engine.forecasts import GRID
from gridnn.engine.short_memory.inputs import NetworkInputs
from gridnn.engine.state import Component, stored
from gridnn.kernels.compiling import compiled, inlined

SHIPPED = Path(__file__).with_name("prior.safetensors")  # which scripts/train_prior.py writes
OUTPUTS = 1 + len(GRID)  # the mean, and the quantiles


@dataclass(frozen=True)
class Prior(Component):
    """The pretrained network, with two layers of rectified units and a linear path.

    Each matrix has a row for each input, and then one of biases. A model stores its own copy, so that a
    later release's network cannot change its forecasts.
    """

    first: np.ndarray = stored("first")
    second: np.ndarray = stored("second")
    output: np.ndarray = stored("output")
    linear: np.ndarray = stored("linear")

    def predict(self, inputs: NetworkInputs) -> np.ndarray:
        """Give each case its mean and then its quantiles at the levels of `GRID`."""
        outputs = np.empty((len(inputs.x), OUTPUTS), np.float32)
        scratch = np.empty((3, max(self.first.shape[1], OUTPUTS)), np.float32)
        _forward(inputs.x.astype(np.float32), self.first, self.second, self.output, self.linear, scratch, outputs)
        outputs[:, 1:].sort(axis=1)
        return inputs.centre[:, None] + inputs.unit[:, None] * outputs


@cache
def shipped_prior() -> Prior:
    return Prior.from_state(safetensors.numpy.load_file(SHIPPED))


@compiled
def _forward(
    x: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    output: np.ndarray,
    linear: np.ndarray,
    scratch: np.ndarray,
    outputs: np.ndarray,
) -> None:
    """Unlike a matrix product, this rounds a row alike whichever other rows come with it."""
    lower = scratch[0, : first.shape[1]]
    upper = scratch[1, : second.shape[1]]
    direct = scratch[2, :OUTPUTS]
    for case in range(len(x)):
        _layer(x[case], first, lower, 0.0)
        _layer(lower, second, upper, 0.0)
        _layer(upper, output, outputs[case], -np.inf)
        _layer(x[case], linear, direct, -np.inf)
        for k in range(OUTPUTS):
            outputs[case, k] += direct[k]


@inlined
def _layer(x: np.ndarray, matrix: np.ndarray, out: np.ndarray, floor: float) -> None:
    for k in range(len(out)):
        out[k] = matrix[-1, k]
    for i in range(len(x)):
        value = x[i]
        weights = matrix[i]
        if value:
            for k in range(len(out)):
                out[k] += value * weights[k]
    for k in range(len(out)):
        out[k] = max(out[k], floor)
