"""Real-time recurrent learning for any model, from the derivatives of its single steps."""

import numpy as np

from gridnn.kernels.compiling import compiled


@compiled
def carry_sensitivities(direct: np.ndarray, carried: np.ndarray, sensitivity: np.ndarray) -> None:
    """Turn each row's `direct` derivatives into the whole ones, in place, and move `sensitivity` on past the last.

    With s the state and S = ds/dw, a step gives d[y, s']/dw = direct + carried S, where carried is d[y, s']/ds.
    """
    rows, values, weights = direct.shape
    for t in range(rows):
        for i in range(values):
            whole = direct[t, i]
            for j in range(values - 1):
                slope = carried[t, i, j]
                earlier = sensitivity[j]
                for k in range(weights):
                    whole[k] += slope * earlier[k]
        for j in range(values - 1):
            for k in range(weights):
                sensitivity[j, k] = direct[t, j + 1, k]
