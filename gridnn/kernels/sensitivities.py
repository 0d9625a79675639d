"""Real-time recurrent learning for any model, from the derivatives of its single steps."""

from typing import NamedTuple

import numpy as np

from gridnn.kernels.compiling import compiled


class StepDerivatives(NamedTuple):
    """The derivatives of each row's [outputs, next state] by [weights, state], as products of two factors.

    That of value i by entry k in row t is `slopes[t, i, slope_of[k]] * inputs[t, input_of[k]]`.
    """

    slopes: np.ndarray
    inputs: np.ndarray
    slope_of: np.ndarray
    input_of: np.ndarray


def carry_sensitivities(steps: StepDerivatives, sensitivity: np.ndarray) -> np.ndarray:
    """Give the whole derivatives of the outputs, as (rows, outputs, weights), and move `sensitivity` past the last row.

    With s the state and S = ds/dw, a step gives d[y, s']/dw = (that at a fixed s) + d[y, s']/ds S.
    """
    rows, values, _ = steps.slopes.shape
    states, weights = sensitivity.shape
    dtype = sensitivity.dtype
    jacobian = np.empty((rows, values - states, weights), dtype)
    _carry(steps, sensitivity, np.empty((values, weights), dtype), np.empty(weights + states, dtype), jacobian)
    return jacobian


@compiled
def _carry(
    steps: StepDerivatives, sensitivity: np.ndarray, whole: np.ndarray, inputs: np.ndarray, jacobian: np.ndarray
) -> None:
    rows, outputs, weights = jacobian.shape
    slope_of = steps.slope_of
    for t in range(rows):
        given = steps.inputs[t]
        for k in range(len(inputs)):
            inputs[k] = given[steps.input_of[k]]
        for i in range(len(whole)):
            slopes = steps.slopes[t, i]
            row = whole[i]
            for k in range(weights):
                row[k] = slopes[slope_of[k]] * inputs[k]
            for j in range(len(sensitivity)):
                slope = slopes[slope_of[weights + j]] * inputs[weights + j]
                earlier = sensitivity[j]
                for k in range(weights if slope != 0 else 0):
                    row[k] += slope * earlier[k]
        for i in range(len(whole)):
            row = whole[i]
            target = jacobian[t, i] if i < outputs else sensitivity[i - outputs]
            for k in range(weights):
                target[k] = row[k]
