"""A smaller covariance for online learning, since the whole one would be nine tenths of a stored model."""

import numpy as np

from gridnn.kernels.triangles import packed

LARGEST_KEPT_WHOLE = 100  # weights


def decoupled(covariance: np.ndarray, shapes: list[tuple[int, int]]) -> list[np.ndarray]:
    """Keep only diagonal blocks, as `packed` stacks. `shapes` has the count and the size of each stack's blocks.

    Each block is the covariance of its weights given all the others, and so comes from the inverse. The blocks of the
    covariance itself would be far too wide, because the weights of different neurons make up for each other.

    >>> [stack.tolist() for stack in decoupled(np.array([[2.0, 1.0], [1.0, 2.0]]), [(2, 1)])]
    [[[1.5], [1.5]]]
    """
    precision = np.linalg.inv(covariance)
    stacks = []
    start = 0
    for count, size in shapes:
        places = start + np.arange(count * size).reshape(count, size)
        blocks = precision[places[:, :, None], places[:, None, :]]
        stacks.append(packed(np.linalg.inv(blocks)))
        start += count * size
    return stacks
