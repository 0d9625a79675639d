"""One row through the cell, with its exact derivative by real-time recurrent learning."""

from typing import Any, NamedTuple

import numpy as np

from gridnn.kernels.compiling import inlined
from gridnn.kernels.lanes import DOUBLES, aligned_together, at_least, at_most, load, padded, run, store, total, zeros

WIDE = 4 * DOUBLES  # lanes, for what runs over all weights
NONE, HIDDEN, OUTPUT, SETTLING = range(4)
FEEDBACK = {"none": NONE, "hidden": HIDDEN, "output": OUTPUT, "settling": SETTLING}


class Cell(NamedTuple):
    """The shape of a `gridnn.models.network.Network`, whose fields these are."""

    feedback: int
    hidden: int
    context: int
    external: int
    replaced: int
    skip: bool
    output_bias: bool
    tanh: bool
    beta: float
    tolerance: float
    passes: int


class Scratch(NamedTuple):
    """What the cell works in. Whatever runs over units or weights is padded to whole lanes."""

    state: np.ndarray  # the context; NaN at the start of a sequence
    sensitivity: np.ndarray  # d context / d weights
    upcoming: np.ndarray  # the next sensitivity
    seen: np.ndarray  # [context, x, 1]
    columns: np.ndarray  # the hidden weights transposed, then the units' output weights
    units: np.ndarray
    slopes: np.ndarray
    gradient: np.ndarray  # d output / d weights


def scratch_for(cell: Cell, weights: int) -> Scratch:
    context = max(cell.context, 1)
    units = padded(cell.hidden)
    width = padded(weights + DOUBLES, WIDE)
    seen = cell.context + cell.external + 1
    shapes = [(context, width), (context, width), (seen + DOUBLES,), (seen + 1, units), (units,), (units,), (width,)]
    return Scratch(np.full(context, np.nan), *aligned_together(shapes))


@inlined
def _logistic(z: Any) -> Any:
    """1 / (1 + exp(-z)) to about 1e-14, with exp(-z) as the 64th power of a Pade approximant."""
    x = at_most(at_least(z, -40.0), 40.0) * (1 / 64)
    s = x * x
    even = 1.0 + s * (5 / 44 + s * (1 / 792 + s * (1 / 665280)))
    odd = x * (0.5 + s * (1 / 66 + s * (1 / 15840)))
    rising = even + odd
    falling = even - odd
    for _ in range(6):
        rising = rising * rising
        falling = falling * falling
    return rising / (rising + falling)


@inlined
def adopt(cell: Cell, w: np.ndarray, work: Scratch) -> None:
    """Lay new weights out with the units side by side. `respond` needs this after every change of `w`."""
    width = cell.context + cell.external + 1
    for h in range(cell.hidden):
        row = w[h * width :]
        column = work.columns[:, h]
        for k in range(width):
            column[k] = row[k]
        column[width] = w[cell.hidden * width + h]


@inlined
def _layer(cell: Cell, w: np.ndarray, work: Scratch) -> float:
    width = cell.context + cell.external + 1
    stride = len(work.units)
    # Tanh(z) = 2 logistic(2 z) - 1.
    stretch = 2.0 if cell.tanh else 1.0
    outputs = zeros(w, DOUBLES)
    for h in range(0, cell.hidden, DOUBLES):
        drive = zeros(w, DOUBLES)
        for k in range(width):
            drive += load(work.columns, k * stride + h) * work.seen[k]
        level = _logistic(drive * (stretch * cell.beta))
        units = level * stretch + (1.0 - stretch)
        store(work.units, h, units)
        store(work.slopes, h, level * (1.0 - level) * (stretch * stretch * cell.beta))
        outputs += units * load(work.columns, width * stride + h)

    output = w[len(w) - 1] if cell.output_bias else 0.0
    if cell.skip:
        direct = w[cell.hidden * (width + 1) :]
        x = work.seen[cell.context :]
        for k in range(cell.external):
            output += direct[k] * x[k]
    return output + total(outputs)


@inlined
def _differentiate(cell: Cell, w: np.ndarray, work: Scratch) -> None:
    """dy/dw = (its part at a fixed context) + dy/dcontext . sensitivity; then carry the sensitivity one row on."""
    width = cell.context + cell.external + 1
    gradient = work.gradient
    first = cell.hidden * width
    # Each run of lanes may overshoot; the next run overwrites the excess.
    for h in range(cell.hidden):
        pull = w[first + h] * work.slopes[h]
        for k in range(0, width, DOUBLES):
            store(gradient, h * width + k, load(work.seen, k) * pull)
    for h in range(0, cell.hidden, DOUBLES):
        store(gradient, first + h, load(work.units, h))
    if cell.skip:
        for k in range(0, cell.external, DOUBLES):
            store(gradient, first + cell.hidden + k, load(work.seen, cell.context + k))
    store(gradient, len(w), zeros(w, DOUBLES))
    if cell.output_bias:
        gradient[len(w) - 1] = 1.0

    zero = zeros(w, WIDE)
    runs = len(gradient) // WIDE
    for c in range(cell.context):
        pull = 0.0
        for h in range(cell.hidden):
            pull += w[first + h] * work.slopes[h] * w[h * width + c]
        for k in range(runs):
            store(gradient, k * WIDE, run(gradient, k, zero) + run(work.sensitivity, c * runs + k, zero) * pull)
    if cell.feedback == OUTPUT:
        for k in range(cell.context * runs - 1, -1, -1):
            store(
                work.sensitivity,
                k * WIDE,
                run(gradient, k, zero) if k < runs else run(work.sensitivity, k - runs, zero),
            )
    elif cell.context:
        for h in range(cell.hidden):
            for k in range(runs):
                carried = zero
                for c in range(cell.context):
                    carried += run(work.sensitivity, c * runs + k, zero) * w[h * width + c]
                store(work.upcoming, (h * runs + k) * WIDE, carried)
        for h in range(cell.hidden):
            own = work.upcoming[h, h * width :]
            for k in range(width):
                own[k] += work.seen[k]
        for h in range(cell.hidden):
            for k in range(h * runs, (h + 1) * runs):
                store(work.sensitivity, k * WIDE, run(work.upcoming, k, zero) * work.slopes[h])


@inlined
def respond(cell: Cell, w: np.ndarray, x: np.ndarray, work: Scratch, derive: bool) -> float:
    """The output for row `x`. Moves the state on, and if `derive` leaves dy/dw in `work.gradient`."""
    state = work.state
    seen = work.seen
    if np.isnan(x[0]):
        state[0] = np.nan
        return np.nan
    if cell.context and (cell.feedback == SETTLING or np.isnan(state[0])):
        for c in range(cell.context):
            state[c] = x[c] if cell.replaced else 0.0
        for k in range(0, work.sensitivity.size if derive else 0, DOUBLES):
            store(work.sensitivity, k, zeros(w, DOUBLES))
    external = x[cell.replaced :]
    into = seen[cell.context :]
    for k in range(cell.external):
        into[k] = external[k]
    into[cell.external] = 1.0

    output = np.nan
    for repeat in range(cell.passes):
        for c in range(cell.context):
            seen[c] = state[c]
        earlier = output
        output = _layer(cell, w, work)
        if derive:
            _differentiate(cell, w, work)
        for c in range(cell.context):
            state[c] = work.units[c] if cell.feedback != OUTPUT else seen[c - 1] if c else output
        if repeat and not abs(output - earlier) > cell.tolerance:
            break
    return output
