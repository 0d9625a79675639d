"""Many rows through the cell: their outputs, and their Jacobian."""

import numpy as np

from gridnn.kernels.cell import Cell, Scratch, respond
from gridnn.kernels.compiling import compiled
from gridnn.kernels.lanes import DOUBLES, load, store


@compiled
def forward(cell: Cell, weights: np.ndarray, which: np.ndarray, x: np.ndarray, work: Scratch, out: np.ndarray) -> None:
    """The output for each row t under `weights[which[t]]`."""
    for t in range(len(x)):
        out[t] = respond(cell, weights[which[t]], x[t], work, False)


@compiled
def linearise(cell: Cell, w: np.ndarray, x: np.ndarray, y: np.ndarray, work: Scratch, out: np.ndarray) -> int:
    """Fill `out` with [J, residual], one row for each scored sample, and return their number.

    `out` needs spare rows at its end for a run of lanes to overshoot into.
    """
    filled, length = 0, len(w)
    for t in range(len(x)):
        output = respond(cell, w, x[t], work, True)
        if not (np.isnan(y[t]) or np.isnan(x[t, 0])):
            for k in range(0, length, DOUBLES):
                store(out, filled * (length + 1) + k, load(work.gradient, k))
            out[filled, length] = output - y[t]
            filled += 1
    return filled
