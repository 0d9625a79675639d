"""Cao's method for the embedding dimension (Cao 1997; Alanis et al. 2013, eq. 12-13)."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridnn.errors import InputError

MAX_POINTS = 20_000  # the latest so many are searched
MAX_QUERIES = 2000  # evenly spaced points whose neighbours are averaged
LEVEL = 0.85  # that E1 must reach and keep
IDLE_SHARE = 0.3  # the share of readings at the very bottom, beyond which the series has nights
NOISE_BAND = 0.1  # around 1, within which E2 means noise


class Embedding(NamedTuple):
    """E1 and E2 for the dimensions from 1 up, the dimension found if any, and that in words."""

    e1: np.ndarray
    e2: np.ndarray
    dimension: int | None
    verdict: str


def cao(values: np.ndarray, dimensions: int = 16, delay: int = 1, exclusion: int = 10) -> Embedding:
    """`exclusion` is the distance in steps within which two points are too close in time to count as neighbours."""
    span = (dimensions + 1) * delay + 1
    points: np.ndarray = sliding_window_view(values, span)[:, ::delay] if len(values) >= span else np.empty((0, 1))
    times = np.flatnonzero(~np.isnan(points).any(axis=1))[-MAX_POINTS:]
    if len(times) < 100:
        raise InputError(
            f"Too few rows: Cao's method needs 100 unbroken runs of {span} readings, and has {len(times)}."
        )
    # Where the series rests, as at night, points all but coincide and then part at dawn, which tells of no dimension.
    floor = points[times].min() + 0.02 * np.ptp(points[times])
    active = points[times] > (floor if np.mean(points[times, 0] <= floor) > IDLE_SHARE else -np.inf)
    found = [_neighbours(points[times, : d + 1], times, active[:, d - 1], exclusion) for d in range(1, dimensions + 2)]
    ratios, differences = np.array(found).T
    e1 = ratios[1:] / ratios[:-1]
    e2 = differences[1:] / np.where(differences[:-1], differences[:-1], np.nan)
    random = bool((np.abs(e2 - 1) < NOISE_BAND).all())
    if random and abs(np.corrcoef(points[times, :2].T)[0, 1]) < 0.3:
        return Embedding(e1, e2, None, "E2 stays near 1, so the series cannot be told from noise.")
    level = [d for d in range(1, dimensions) if min(e1[d - 1], np.exp(np.log(e1[d : d + 4]).mean())) >= LEVEL]
    if not level:
        return Embedding(e1, e2, None, f"E1 does not level off within {dimensions} dimensions.")
    caveat = " But E2 stays near 1, as for correlated noise, so this is no sign of deterministic dynamics."
    return Embedding(e1, e2, level[0], f"E1 levels off at dimension {level[0]}.{caveat * random}")


def _neighbours(points: np.ndarray, times: np.ndarray, asked: np.ndarray, exclusion: int) -> tuple[float, float]:
    """E(d) and E*(d): how far nearest neighbours in all but the last coordinate part in that last one."""
    from scipy.spatial import KDTree

    # Identical points enter the tree once, or a night of zeros would hide every true neighbour.
    distinct = np.unique(points[:, :-1].round(12), axis=0, return_index=True)[1]
    if len(distinct) < 2 or not asked[distinct].any():
        raise InputError("Cao's method needs a series that varies.")
    queries = np.sort(distinct[asked[distinct]])
    queries = queries[:: -(-len(queries) // MAX_QUERIES)]
    tree = KDTree(points[distinct, :-1])
    nearest = []
    gaps = []
    for count in (3, 2 * exclusion + 3):  # most points need only the first, cheaper search
        distance, found = tree.query(points[queries, :-1], k=min(count, len(distinct)), p=np.inf)
        usable = (distance > 1e-12) & (np.abs(times[distinct[found]] - times[queries, None]) > exclusion)
        rows = np.flatnonzero(usable.any(axis=1))
        first = usable.argmax(axis=1)
        nearest.append(distance[rows, first[rows]])
        gaps.append(np.abs(points[queries[rows], -1] - points[distinct[found[rows, first[rows]]], -1]))
        queries = np.delete(queries, rows)
    distance = np.concatenate(nearest)
    gap = np.concatenate(gaps)
    if not len(gap):
        raise InputError("Cao's method found no neighbours: the series only repeats a few values.")
    return float(np.mean(np.maximum(distance, gap) / distance)), float(gap.mean())
