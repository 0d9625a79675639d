"""The mean squared error of a whole swarm, in float32.

Where rows are independent, 32 of them share the lanes, and a swarm of any size fills the processor. Where each row
waits for the one before, 32 particles share them instead. One definition of the cell serves both.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from gridnn.kernels.cell import HIDDEN, OUTPUT, Cell
from gridnn.kernels.compiling import compiled, inlined
from gridnn.kernels.lanes import FLOATS, at_least, at_most, exceeds, load, padded, spread, store, total

_ZERO = np.float32(0)
_FLUSH = 64  # errors summed in float32 before they move to a float64 sum


class Landscape(NamedTuple):
    """The samples as the swarm's loss reads them, and room to work."""

    x: np.ndarray  # (rows, inputs, 1) if recurrent, else (rows / 32, inputs, 32)
    y: np.ndarray
    scored: np.ndarray  # 1 or 0, shaped as y
    count: int
    w: np.ndarray
    layers: np.ndarray  # the context, then the units
    sums: np.ndarray


def landscape_for(cell: Cell, weights: int, x: np.ndarray, y: np.ndarray) -> Landscape:
    scored = ~(np.isnan(y) | np.isnan(x[:, 0]))
    if cell.feedback in (HIDDEN, OUTPUT):
        x, y = x[:, :, None], np.where(scored, y, 0)
    else:
        count = int(scored.sum())
        rows = np.resize(np.flatnonzero(scored), padded(count, FLOATS))
        x = x.astype(np.float32)[rows].reshape(-1, FLOATS, x.shape[1]).transpose(0, 2, 1)
        y, scored = y[rows], np.arange(len(rows)) < count
    x, y, mask = (np.ascontiguousarray(array, np.float32) for array in (x, y, scored))
    w, layers = (np.zeros(size * FLOATS, np.float32) for size in (weights + 1, cell.context + cell.hidden + 1))
    return Landscape(x, y, mask, int(scored.sum()), w, layers, np.zeros(FLOATS, np.float32))


def _pick(array: np.ndarray, index: int, wide: Any) -> Any:
    """Element `index` of a flat array, as lanes unless `wide` is None."""


@overload(_pick, jit_options={"forceinline": True, "_nrt": False})
def _compile_pick(array, index, wide):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    if wide.name == "none":
        return lambda array, index, wide: array.flat[np.uintp(index)]
    return lambda array, index, wide: load(array, index * FLOATS)


@inlined
def _tanh(z: Any) -> Any:
    """A rational fit, within 2e-7."""
    z = at_most(at_least(z, -7.5), 7.5)
    s = z * z
    above = 1.0 + s * (0.127539546 + s * (2.73920397e-3 + s * (7.49223813e-6 - s * 6.75876194e-9)))
    return z * above / (1.0 + s * (0.460871964 + s * (2.30312618e-2 + s * 2.02302459e-4)))


@inlined
def _recast(cell: Cell, position: np.ndarray, w: np.ndarray, lane: int, stride: int) -> None:
    """Copy a particle's weights to `w[lane::stride]`, rewritten for units of slope one that follow tanh.

    logistic(z) = (1 + tanh(z / 2)) / 2, so the halves and offsets move into the weights, out of the inner loop.
    """
    width, half = cell.context + cell.external + 1, 1.0 if cell.tanh else 0.5
    first, offset = cell.hidden * width, position[len(position) - 1] if cell.output_bias else 0.0
    for k in range(len(position)):
        w[k * stride + lane] = position[k] * (cell.beta * half if k < first else 1.0)
    for h in range(cell.hidden):
        w[(first + h) * stride + lane] *= half
        offset += position[first + h] * (1 - half)
        for c in range(cell.context if cell.feedback != OUTPUT else 0):
            w[((h + 1) * width - 1) * stride + lane] += w[(h * width + c) * stride + lane] * (1 - half)
            w[(h * width + c) * stride + lane] *= half
    w[len(position) * stride + lane] = offset


@inlined
def _output(cell: Cell, w: np.ndarray, x: np.ndarray, layers: np.ndarray, last: int, wide_w: Any, wide_x: Any) -> Any:
    width = cell.context + cell.external + 1
    first, output = cell.hidden * width, spread(_pick(w, last, wide_w))
    for h in range(cell.hidden):
        drive = spread(_pick(w, (h + 1) * width - 1, wide_w))
        for k in range(cell.external):
            drive += _pick(w, h * width + cell.context + k, wide_w) * _pick(x, cell.replaced + k, wide_x)
        for c in range(cell.context):
            drive += _pick(w, h * width + c, wide_w) * load(layers, c * FLOATS)
        unit = _tanh(drive)
        if cell.context:
            store(layers, (cell.context + h) * FLOATS, unit)
        output += unit * _pick(w, first + h, wide_w)
    for k in range(cell.external if cell.skip else 0):
        output += _pick(w, first + cell.hidden + k, wide_w) * _pick(x, cell.replaced + k, wide_x)
    if cell.feedback == OUTPUT:
        for c in range(cell.context - 1, 0, -1):
            store(layers, c * FLOATS, load(layers, (c - 1) * FLOATS))
        store(layers, 0, output)
    else:
        for c in range(cell.context):
            store(layers, c * FLOATS, load(layers, (cell.context + c) * FLOATS))
    return output


@compiled
def _across_rows(cell: Cell, land: Landscape, position: np.ndarray) -> float:
    _recast(cell, position, land.w, 0, 1)
    whole, part, last = 0.0, spread(_ZERO), len(position)
    for block in range(len(land.x)):
        for c in range(cell.context):
            store(land.layers, c * FLOATS, 0.0 if cell.tanh else -1.0)
        output, moving = _output(cell, land.w, land.x[block], land.layers, last, None, True), spread(_ZERO) + 1.0
        for _ in range(cell.passes - 1):
            change = (_output(cell, land.w, land.x[block], land.layers, last, None, True) - output) * moving
            output += change
            moving = exceeds(at_least(change, 0.0 - change), cell.tolerance)
            if total(moving) == 0:
                break
        error = (output - load(land.y, block * FLOATS)) * load(land.scored, block * FLOATS)
        part += error * error
        if block % _FLUSH == 0:
            whole, part = whole + total(part), spread(_ZERO)
    return (whole + total(part)) / land.count


@compiled
def _across_particles(cell: Cell, land: Landscape, positions: np.ndarray, out: np.ndarray) -> None:
    for lane in range(len(positions)):
        _recast(cell, positions[lane], land.w, lane, FLOATS)
        out[lane] = 0.0
    fresh, rest = True, 0.0 if cell.tanh or cell.feedback == OUTPUT else -1.0
    for start in range(0, len(land.x), _FLUSH):
        part = spread(_ZERO)
        for t in range(start, min(start + _FLUSH, len(land.x))):
            x = land.x[t]
            if np.isnan(x[0, 0]):
                fresh = True
                continue
            for c in range(cell.context if fresh else 0):
                store(land.layers, c * FLOATS, x[c, 0] if cell.replaced else rest)
            fresh = False
            error = (_output(cell, land.w, x, land.layers, positions.shape[1], True, None) - land.y[t]) * land.scored[t]
            part += error * error
        store(land.sums, 0, part)
        for lane in range(len(positions)):
            out[lane] += land.sums[lane] / land.count


@compiled
def swarm_loss(cell: Cell, land: Landscape, positions: np.ndarray, out: np.ndarray) -> None:
    """The loss of each row of `positions`, a non-finite one as infinity."""
    if cell.feedback in (HIDDEN, OUTPUT):
        for first in range(0, len(positions), FLOATS):
            _across_particles(cell, land, positions[first : first + FLOATS], out[first:])
    else:
        for p in range(len(positions)):
            out[p] = _across_rows(cell, land, positions[p])
    for p in range(len(positions)):
        out[p] = np.inf if np.isnan(out[p]) else out[p]
