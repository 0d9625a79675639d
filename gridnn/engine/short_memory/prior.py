"""A tiny network that forecasts any series from one short window. It has seen only synthetic series."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import safetensors.numpy

from gridnn.engine.forecasts import GRID
from gridnn.engine.short_memory.inputs import NetworkInputs
from gridnn.engine.state import Component, stored
from gridnn.kernels.compiling import compiled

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
        x = np.ascontiguousarray(inputs.x.T, np.float32)
        lower = np.maximum(_layer(x, self.first), 0)
        upper = np.maximum(_layer(lower, self.second), 0)
        outputs = np.ascontiguousarray((_layer(upper, self.output) + _layer(x, self.linear)).T)
        outputs[:, 1:].sort(axis=1)
        return inputs.centre[:, None] + inputs.unit[:, None] * outputs


@cache
def shipped_prior() -> Prior:
    return Prior.from_state(safetensors.numpy.load_file(SHIPPED))


def _layer(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`x` and the result have a column for each case."""
    out = matrix[-1, :, None].repeat(x.shape[1], axis=1)
    _add_products(x, matrix, out)
    return out


@compiled
def _add_products(x: np.ndarray, matrix: np.ndarray, out: np.ndarray) -> None:
    """Unlike a matrix product, this rounds a case alike whichever other cases come with it."""
    for i in range(len(x)):
        for k in range(len(out)):
            weight = matrix[i, k]
            for case in range(x.shape[1]):
                out[k, case] += x[i, case] * weight
