"""Many rows through the cell: their outputs, and their Jacobian."""

import numpy as np

from gridnn.kernels.cell import Cell, Scratch, adopt, respond
from gridnn.kernels.compiling import compiled


@compiled
def forward(cell: Cell, weights: np.ndarray, which: np.ndarray, x: np.ndarray, work: Scratch, out: np.ndarray) -> None:
    """The output for each row t under `weights[which[t]]`."""
    for t in range(len(x)):
        if t == 0 or which[t] != which[t - 1]:
            adopt(cell, weights[which[t]], work)
        out[t] = respond(cell, weights[which[t]], x[t], work, False)


@compiled
def linearise_rows(
    cell: Cell, w: np.ndarray, x: np.ndarray, y: np.ndarray, rows: np.ndarray, work: Scratch, out: np.ndarray
) -> int:
    """Write [J, residual] for each of `rows` that is scored into `out`, of any precision, and return their number."""
    adopt(cell, w, work)
    filled = 0
    for t in rows:
        output = respond(cell, w, x[t], work, True)
        if not (np.isnan(y[t]) or np.isnan(x[t, 0])):
            row = out[filled]
            gradient = work.gradient
            for k in range(len(w)):
                row[k] = gradient[k]
            row[len(w)] = output - y[t]
            filled += 1
    return filled
