"""The mean squared error of a whole swarm, in float32.

Where rows are independent they share the lanes, and a swarm of any size fills the processor. Where each row waits for
the one before, particles share them instead. One definition of the cell serves both.
"""

from typing import Any, NamedTuple

import numpy as np

from gridnn.kernels.cell import HIDDEN, OUTPUT, Cell
from gridnn.kernels.compiling import compiled, inlined
from gridnn.kernels.lanes import (
    aligned,
    at_least,
    at_most,
    doubled,
    exceeds,
    fill,
    padded,
    run,
    size,
    store,
    total,
    zeros,
)

# Lanes.
ROWS = 64
PARTICLES = 32
_FLUSH = 64  # errors summed in float32 before they move to a float64 sum
_ROUNDER = 1.5 * 2**23  # adding it leaves a float32 no bits for a fraction


class SwarmSamples(NamedTuple):
    """The samples as the swarm's loss reads them, and room to work."""

    x: np.ndarray  # (rows, inputs, 1) if recurrent, else (rows / ROWS, inputs, ROWS)
    y: np.ndarray
    scored: np.ndarray  # 1 or 0, shaped as y
    counted: int
    w: np.ndarray
    layers: np.ndarray  # the context, then the units
    sums: np.ndarray


def pack_samples(cell: Cell, weights: int, x: np.ndarray, y: np.ndarray) -> SwarmSamples:
    scored = ~(np.isnan(y) | np.isnan(x[:, 0]))
    count = int(scored.sum())
    if cell.feedback in (HIDDEN, OUTPUT):
        x = x[:, :, None]
        y = np.where(scored, y, 0)
    else:
        rows = np.resize(np.flatnonzero(scored), padded(count, ROWS))
        x = x.astype(np.float32)[rows].reshape(-1, ROWS, x.shape[1]).transpose(0, 2, 1)
        y = y[rows]
        scored = np.arange(len(rows)) < count
    shapes = [x.shape, y.shape, y.shape, [(weights + 1) * PARTICLES], [(2 * cell.context + 1) * ROWS], [PARTICLES]]
    arrays = [aligned(*shape, dtype=np.float32) for shape in shapes]
    arrays[0][:] = x
    arrays[1][:] = y
    arrays[2][:] = scored
    return SwarmSamples(arrays[0], arrays[1], arrays[2], count, *arrays[3:])


@inlined
def _unit(z: Any) -> Any:
    """1 / (1 + 2**z), within 1e-6: the whole part of z goes into the exponent, the rest through a polynomial."""
    z = at_most(at_least(z, -60.0), 60.0)
    whole = z + _ROUNDER
    rest = z - (whole - _ROUNDER)
    power = 1.0 + rest * (0.693124193 + rest * (0.240240986 + rest * (0.0559064285 + rest * 0.00958285343)))
    return 1.0 / (1.0 + doubled(power, whole))


@inlined
def _recast(cell: Cell, position: np.ndarray, w: np.ndarray, lane: int, stride: int) -> None:
    """Copy a particle's weights to `w[lane::stride]`, rewritten for units that follow `_unit`.

    tanh(z) = 2 logistic(2 z) - 1, so the factors and offsets move into the weights, out of the inner loop.
    """
    width = cell.context + cell.external + 1
    stretch = 2.0 if cell.tanh else 1.0
    first = cell.hidden * width
    offset = position[len(position) - 1] if cell.output_bias else 0.0
    for k in range(len(position)):
        w[k * stride + lane] = position[k] * (-cell.beta * stretch / np.log(2) if k < first else 1.0)
    for h in range(cell.hidden):
        w[(first + h) * stride + lane] *= stretch
        offset += position[first + h] * (1 - stretch)
        for c in range(cell.context if cell.feedback != OUTPUT else 0):
            w[((h + 1) * width - 1) * stride + lane] += w[(h * width + c) * stride + lane] * (1 - stretch)
            w[(h * width + c) * stride + lane] *= stretch
    w[len(position) * stride + lane] = offset


@inlined
def _output(cell: Cell, w: np.ndarray, x: np.ndarray, layers: np.ndarray, last: int, like_w: Any, like_x: Any) -> Any:
    """One of `like_w` and `like_x` is lanes and the other a number, which says how the two arrays are read."""
    lanes = like_w + like_x
    width = cell.context + cell.external + 1
    first = cell.hidden * width
    output = fill(lanes, run(w, last, like_w))
    for h in range(cell.hidden):
        drive = fill(lanes, run(w, (h + 1) * width - 1, like_w))
        for k in range(cell.external):
            drive += run(w, h * width + cell.context + k, like_w) * run(x, cell.replaced + k, like_x)
        for c in range(cell.context):
            drive += run(w, h * width + c, like_w) * run(layers, c, lanes)
        unit = _unit(drive)
        if cell.context and cell.feedback != OUTPUT:
            store(layers, (cell.context + h) * size(lanes), unit)
        output += unit * run(w, first + h, like_w)
    for k in range(cell.external if cell.skip else 0):
        output += run(w, first + cell.hidden + k, like_w) * run(x, cell.replaced + k, like_x)
    if cell.feedback == OUTPUT:
        for c in range(cell.context - 1, 0, -1):
            store(layers, c * size(lanes), run(layers, c - 1, lanes))
        store(layers, 0, output)
    else:
        for c in range(cell.context):
            store(layers, c * size(lanes), run(layers, cell.context + c, lanes))
    return output


@compiled
def _across_rows(cell: Cell, packed: SwarmSamples, position: np.ndarray) -> float:
    _recast(cell, position, packed.w, 0, 1)
    zero = zeros(packed.w, ROWS)
    whole = 0.0
    part = zero
    for block in range(len(packed.x)):
        for c in range(cell.context):
            store(packed.layers, c * ROWS, fill(zero, 0.5 if cell.tanh else 0.0))
        output = _output(cell, packed.w, packed.x[block], packed.layers, len(position), 0.0, zero)
        moving = zero + 1.0
        for _ in range(cell.passes - 1):
            change = (
                _output(cell, packed.w, packed.x[block], packed.layers, len(position), 0.0, zero) - output
            ) * moving
            output += change
            moving = exceeds(at_least(change, 0.0 - change), cell.tolerance)
            if total(moving) == 0:
                break
        error = (output - run(packed.y, block, zero)) * run(packed.scored, block, zero)
        part += error * error
        if block % _FLUSH == 0:
            whole = whole + total(part)
            part = zero
    return (whole + total(part)) / packed.counted


@compiled
def _across_particles(cell: Cell, packed: SwarmSamples, positions: np.ndarray, out: np.ndarray) -> None:
    for lane in range(len(positions)):
        _recast(cell, positions[lane], packed.w, lane, PARTICLES)
        out[lane] = 0.0
    zero = zeros(packed.w, PARTICLES)
    fresh = True
    rest = 0.5 if cell.tanh and cell.feedback == HIDDEN else 0.0
    for start in range(0, len(packed.x), _FLUSH):
        part = zero
        for t in range(start, min(start + _FLUSH, len(packed.x))):
            x = packed.x[t]
            if np.isnan(x[0, 0]):
                fresh = True
                continue
            for c in range(cell.context if fresh else 0):
                store(packed.layers, c * PARTICLES, fill(zero, x[c, 0] if cell.replaced else rest))
            fresh = False
            error = (
                _output(cell, packed.w, x, packed.layers, positions.shape[1], zero, 0.0) - packed.y[t]
            ) * packed.scored[t]
            part += error * error
        store(packed.sums, 0, part)
        for lane in range(len(positions)):
            out[lane] += packed.sums[lane] / packed.counted


@compiled
def swarm_loss(cell: Cell, packed: SwarmSamples, positions: np.ndarray, out: np.ndarray) -> None:
    """The loss of each row of `positions`, a non-finite one as infinity."""
    if cell.feedback in (HIDDEN, OUTPUT):
        for first in range(0, len(positions), PARTICLES):
            _across_particles(cell, packed, positions[first : first + PARTICLES], out[first:])
    else:
        for p in range(len(positions)):
            out[p] = _across_rows(cell, packed, positions[p])
    for p in range(len(positions)):
        out[p] = np.inf if np.isnan(out[p]) else out[p]
