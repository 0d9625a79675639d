"""One row through the cell, with its exact derivative by real-time recurrent learning."""

from typing import Any, NamedTuple

import numpy as np

from gridnn.kernels.compiling import inlined
from gridnn.kernels.lanes import DOUBLES, at_least, at_most, load, padded, spread, store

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
    units: np.ndarray
    slopes: np.ndarray
    gradient: np.ndarray  # d output / d weights


def scratch_for(cell: Cell, weights: int) -> Scratch:
    context, units, width = max(cell.context, 1), padded(cell.hidden), padded(weights) + DOUBLES
    sizes = [(context, width), (context, width), cell.context + cell.external + 1 + DOUBLES, units, units, width]
    return Scratch(np.full(context, np.nan), *map(np.zeros, sizes))  # type: ignore[arg-type]


@inlined
def _logistic(z: Any) -> Any:
    """1 / (1 + exp(-z)) to about 1e-14, with exp(-z) as the 64th power of a Pade approximant."""
    x = at_most(at_least(z, -40.0), 40.0) * (1 / 64)
    s = x * x
    even = 1.0 + s * (5 / 44 + s * (1 / 792 + s * (1 / 665280)))
    odd = x * (0.5 + s * (1 / 66 + s * (1 / 15840)))
    rising, falling = even + odd, even - odd
    for _ in range(6):
        rising, falling = rising * rising, falling * falling
    return rising / (rising + falling)


@inlined
def _layer(cell: Cell, w: np.ndarray, work: Scratch) -> float:
    width, seen, units = cell.context + cell.external + 1, work.seen, work.units
    for h in range(cell.hidden):
        drive, row = 0.0, w[h * width :]
        for k in range(width):
            drive += row[k] * seen[k]
        units[h] = drive
    stretch = 2.0 if cell.tanh else 1.0  # tanh(z) = 2 logistic(2 z) - 1
    for h in range(0, cell.hidden, DOUBLES):
        level = _logistic(load(units, h) * (stretch * cell.beta))
        store(units, h, level * stretch + (1.0 - stretch))
        store(work.slopes, h, level * (1.0 - level) * (stretch * stretch * cell.beta))

    v = w[cell.hidden * width :]
    output = v[len(v) - 1] if cell.output_bias else 0.0
    for h in range(cell.hidden):
        output += v[h] * units[h]
    if cell.skip:
        direct, x = v[cell.hidden :], seen[cell.context :]
        for k in range(cell.external):
            output += direct[k] * x[k]
    return output


@inlined
def _differentiate(cell: Cell, w: np.ndarray, work: Scratch) -> None:
    """dy/dw = (its part at a fixed context) + dy/dcontext . sensitivity; then carry the sensitivity one row on."""
    width, gradient, length = cell.context + cell.external + 1, work.gradient, len(work.gradient)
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
    store(gradient, len(w), 0.0)
    if cell.output_bias:
        gradient[len(w) - 1] = 1.0

    for c in range(cell.context):
        pull = 0.0
        for h in range(cell.hidden):
            pull += w[first + h] * work.slopes[h] * w[h * width + c]
        for k in range(0, len(w), DOUBLES):
            store(gradient, k, load(gradient, k) + load(work.sensitivity, c * length + k) * pull)
    if cell.feedback == OUTPUT:
        for k in range((cell.context - 1) * length - DOUBLES, -1, -DOUBLES):
            store(work.sensitivity, k + length, load(work.sensitivity, k))
        for k in range(0, len(w), DOUBLES):
            store(work.sensitivity, k, load(gradient, k))
    elif cell.context:
        for h in range(cell.hidden):
            for k in range(0, len(w), DOUBLES):
                carried = spread(0.0)
                for c in range(cell.context):
                    carried += load(work.sensitivity, c * length + k) * w[h * width + c]
                store(work.upcoming, h * length + k, carried)
        for h in range(cell.hidden):
            for k in range(0, width, DOUBLES):
                at = h * (length + width) + k
                store(work.upcoming, at, load(work.upcoming, at) + load(work.seen, k))
        for h in range(cell.hidden):
            for k in range(h * length, h * length + len(w), DOUBLES):
                store(work.sensitivity, k, load(work.upcoming, k) * work.slopes[h])


@inlined
def respond(cell: Cell, w: np.ndarray, x: np.ndarray, work: Scratch, derive: bool) -> float:
    """The output for row `x`. Moves the state on, and if `derive` leaves dy/dw in `work.gradient`."""
    state, seen = work.state, work.seen
    if np.isnan(x[0]):
        state[0] = np.nan
        return np.nan
    if cell.context and (cell.feedback == SETTLING or np.isnan(state[0])):
        for c in range(cell.context):
            state[c] = x[c] if cell.replaced else 0.0
        for k in range(0, work.sensitivity.size if derive else 0, DOUBLES):
            store(work.sensitivity, k, 0.0)
    external, into = x[cell.replaced :], seen[cell.context :]
    for k in range(cell.external):
        into[k] = external[k]
    into[cell.external] = 1.0

    output = np.nan
    for repeat in range(cell.passes):
        for c in range(cell.context):
            seen[c] = state[c]
        earlier, output = output, _layer(cell, w, work)
        if derive:
            _differentiate(cell, w, work)
        for c in range(cell.context):
            state[c] = work.units[c] if cell.feedback != OUTPUT else seen[c - 1] if c else output
        if repeat and not abs(output - earlier) > cell.tolerance:
            break
    return output
