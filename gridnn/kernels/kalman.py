"""An epoch of the extended Kalman filter, global or decoupled: `gridnn.optim.ekf.kalman_step` for one output.

The time goes into moving P through the cache. So only its lower triangle is kept, each row padded to whole lanes, and
one pass over it both finishes the previous sample's update and multiplies by this sample's derivative.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from gridnn.kernels.cell import Cell, Scratch, adopt, respond
from gridnn.kernels.compiling import compiled, inlined
from gridnn.kernels.lanes import DOUBLES, aligned_together, load, padded, store, total, zeros
from gridnn.kernels.triangles import side_of


class Noise(NamedTuple):
    """The EKF's settings of these names. No clip is one of infinity."""

    q: float
    r: float
    clip: float

    def state_dict(self) -> dict[str, float]:
        return {"q": self.q, "r": self.r, "clip": self.clip}

    @classmethod
    def from_state(cls, state: dict[str, float]) -> "Noise":
        return cls(state["q"], state["r"], state["clip"])


class ErrorTracker(NamedTuple):
    """The rule of `EKF(r="auto")`: R is `factor` times a moving mean of the squared residuals, or `Noise.r` if larger.

    A mean above one counts as its root. Its memory is `shortest` residuals and the share `growth` of those seen, up
    to `longest`.
    """

    factor: float
    shortest: float
    growth: float
    longest: float
    recent: np.ndarray  # the mean, and the number of residuals seen; it is updated in place


class _Filter(NamedTuple):
    triangles: np.ndarray  # of all blocks, end to end
    sizes: np.ndarray  # of the blocks
    h: np.ndarray  # these three give each block whole lanes
    gain: np.ndarray  # P h
    pending: np.ndarray  # u, where P -= u u' is still to be done
    q: float
    r: float
    clip: float
    tracker: ErrorTracker


def run_filter(
    cell: Cell,
    w: np.ndarray,
    stacks: list[np.ndarray],
    noise: Noise,
    x: np.ndarray,
    y: np.ndarray,
    order: np.ndarray,
    work: Scratch,
    trajectory: np.ndarray,
    tracker: ErrorTracker | None = None,
) -> None:
    """Learn the rows in `order`, changing `w` and the covariance's packed `stacks` of blocks in place.

    Unless `trajectory` is empty, it receives the weights after each row.
    """
    layout = _layout(tuple((len(stack), side_of(stack)) for stack in stacks))
    lanes = (layout.slots,)
    triangles, h, gain, pending = aligned_together([(layout.starts[-1],), lanes, lanes, lanes])
    state = _Filter(
        triangles, layout.sizes, h, gain, pending, *noise, tracker or ErrorTracker(0.0, 1.0, 0.0, 1.0, np.zeros(2))
    )
    for stack, start in zip(stacks, layout.starts, strict=False):
        _repack_stack(stack, side_of(stack), triangles[start:], True)
    healthy = _epoch(cell, w, state, x, y, order, work, trajectory)
    if not healthy:
        raise FloatingPointError("the Kalman filter met a residual or a derivative that is not finite")
    for stack, start in zip(stacks, layout.starts, strict=False):
        _repack_stack(stack, side_of(stack), triangles[start:], False)


class _Layout(NamedTuple):
    sizes: np.ndarray  # of the blocks
    starts: list[int]  # of each stack's padded triangles, and the end of the last
    slots: int  # in a vector that gives each block whole lanes


@cache
def _layout(shapes: tuple[tuple[int, int], ...]) -> _Layout:
    """`shapes` has the count and the size of each stack's blocks."""
    sizes = np.array([size for count, size in shapes for _ in range(count)])
    starts = [0]
    for count, size in shapes:
        starts.append(starts[-1] + count * sum(padded(row + 1) for row in range(size)))
    return _Layout(sizes, starts, int(sum(map(padded, sizes))))


@compiled
def _repack_stack(stack: np.ndarray, size: int, triangles: np.ndarray, inward: bool) -> None:
    at = 0
    for number in range(len(stack)):
        at += _repack(stack[number], size, triangles[at:], inward)


@inlined
def _repack(block: np.ndarray, size: int, triangle: np.ndarray, inward: bool) -> int:
    """Copy between a block's tight rows and padded ones, whose padding mirrors the rows below. Return their length."""
    at = 0
    for i in range(size):
        length = (i // DOUBLES + 1) * DOUBLES
        tight = block[i * (i + 1) // 2 :]
        padded_row = triangle[at:]
        if inward:
            for j in range(i + 1):
                padded_row[j] = tight[j]
            for j in range(i + 1, min(length, size)):
                padded_row[j] = block[j * (j + 1) // 2 + i]
        else:
            for j in range(i + 1):
                tight[j] = padded_row[j]
        at += length
    return at


@inlined
def _sweep(state: _Filter, q: float, drift: np.ndarray) -> None:
    """P += q I - u u', and gain = P h."""
    p = state.triangles
    h = state.h
    gain = state.gain
    u = state.pending
    for k in range(0, len(gain), DOUBLES):
        store(gain, k, zeros(h, DOUBLES))
    at = first = 0
    for size in state.sizes:
        for row in range(size):
            i = first + row
            diagonal = first + (row & -DOUBLES)
            ui = u[i]
            hi = h[i]
            along = zeros(h, DOUBLES)
            for j in range(first, diagonal, DOUBLES):
                entries = load(p, at) - load(u, j) * ui
                store(p, at, entries)
                along += entries * load(h, j)
                store(gain, j, load(gain, j) + entries * hi)  # on behalf of the upper triangle
                at += DOUBLES
            entries = load(p, at) - load(u, diagonal) * ui + load(drift, DOUBLES - (row & DOUBLES - 1)) * q
            store(p, at, entries)
            gain[i] = total(along + entries * load(h, diagonal))
            at += DOUBLES
        first += size + (-size & DOUBLES - 1)


@inlined
def _tracked_noise(tracker: ErrorTracker, residual: float) -> float:
    recent = tracker.recent
    memory = min(tracker.shortest + tracker.growth * recent[1], tracker.longest)
    recent[0] += (residual * residual - recent[0]) / memory
    recent[1] += 1
    return tracker.factor * min(recent[0], np.sqrt(recent[0]))


_UNIT = np.eye(2 * DOUBLES)[DOUBLES].copy()  # any window on it is a row of the identity


@compiled
def _epoch(
    cell: Cell,
    w: np.ndarray,
    state: _Filter,
    x: np.ndarray,
    y: np.ndarray,
    order: np.ndarray,
    work: Scratch,
    trajectory: np.ndarray,
) -> bool:
    h = state.h
    gain = state.gain
    q = 0.0
    for step in range(len(order)):
        t = order[step]
        adopt(cell, w, work)
        residual = respond(cell, w, x[t], work, True) - y[t]
        if not (np.isnan(y[t]) or np.isnan(x[t, 0])):
            weight = slot = 0
            for size in state.sizes:
                for k in range(0, size, DOUBLES):  # what overshoots a block meets only its padding of zeros
                    store(h, slot, load(work.gradient, weight + k))
                    slot += DOUBLES
                weight += size
            _sweep(state, q, _UNIT)
            variance = zeros(h, DOUBLES)
            for k in range(0, len(h), DOUBLES):
                variance += load(h, k) * load(gain, k)
            scale = 1 / np.sqrt(max(state.r, _tracked_noise(state.tracker, residual)) + total(variance))
            if not (np.isfinite(residual) and 0 < scale < np.inf):
                return False
            for k in range(0, len(h), DOUBLES):
                store(state.pending, k, load(gain, k) * scale)
            surprise = min(max(residual * scale, -state.clip), state.clip)
            q = state.q
            weight = slot = 0
            for size in state.sizes:
                moved = w[weight:]
                u = state.pending[slot:]
                for k in range(size):
                    moved[k] -= u[k] * surprise
                weight = weight + size
                slot = slot + size + (-size & DOUBLES - 1)
        if len(trajectory):
            for k in range(len(w)):
                trajectory[step, k] = w[k]
    _sweep(state, q, _UNIT)
    return True
