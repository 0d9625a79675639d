"""Many rows through the cell: their outputs, and the normal equations of their Jacobian."""

import numpy as np

from gridnn.kernels.cell import Cell, Scratch, adopt, respond
from gridnn.kernels.compiling import compiled
from gridnn.kernels.lanes import DOUBLES, load, run, store, zeros

PANEL = 2 * DOUBLES  # columns of J that lie together


@compiled
def forward(cell: Cell, weights: np.ndarray, which: np.ndarray, x: np.ndarray, work: Scratch, out: np.ndarray) -> None:
    """The output for each row t under `weights[which[t]]`."""
    for t in range(len(x)):
        if t == 0 or which[t] != which[t - 1]:
            adopt(cell, weights[which[t]], work)
        out[t] = respond(cell, weights[which[t]], x[t], work, False)


@compiled
def _linearise(cell: Cell, w: np.ndarray, x: np.ndarray, y: np.ndarray, work: Scratch, panels: np.ndarray) -> int:
    """Write [J, residual] for each scored sample into `panels[column // PANEL, sample]`, and return their number."""
    filled = 0
    for t in range(len(x)):
        output = respond(cell, w, x[t], work, True)
        if not (np.isnan(y[t]) or np.isnan(x[t, 0])):
            for k in range(0, len(w), DOUBLES):
                store(panels[k // PANEL, filled], k % PANEL, load(work.gradient, k))
            panels[len(w) // PANEL, filled, len(w) % PANEL] = output - y[t]
            filled += 1
    return filled


@compiled
def _add_products(panels: np.ndarray, rows: int, first: int, gram: np.ndarray) -> None:
    """Add A'A for the first `rows` of the panels to the lower triangle of `gram`, from its row `first` on.

    Four rows of a panel's width stay in registers for the whole sum, which beats BLAS's syrk at these sizes.
    """
    zero = zeros(gram, PANEL)
    for panel in range(len(panels)):
        for i in range(max(panel * PANEL, first & -4), len(gram), 4):
            left, right, offset = panels[i // PANEL], panels[panel], i % PANEL
            a = b = c = d = zero
            for t in range(rows):
                lanes, at = run(right, t, zero), t * PANEL + offset
                a += lanes * run(left, at, 0.0)
                b += lanes * run(left, at + 1, 0.0)
                c += lanes * run(left, at + 2, 0.0)
                d += lanes * run(left, at + 3, 0.0)
            for k, sums in enumerate((a, b, c, d)):
                store(gram[i + k], panel * PANEL, run(gram[i + k], panel, zero) + sums)


@compiled
def sum_products(
    cell: Cell,
    w: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    work: Scratch,
    panels: np.ndarray,
    first: int,
    gram: np.ndarray,
) -> None:
    """[J, r]'[J, r] over all rows, of which `panels` holds some at a time."""
    chunk = panels.shape[1]
    adopt(cell, w, work)
    for start in range(0, len(x), chunk):
        rows = _linearise(cell, w, x[start : start + chunk], y[start : start + chunk], work, panels)
        _add_products(panels, rows, first, gram)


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
            row, gradient = out[filled], work.gradient
            for k in range(len(w)):
                row[k] = gradient[k]
            row[len(w)] = output - y[t]
            filled += 1
    return filled
