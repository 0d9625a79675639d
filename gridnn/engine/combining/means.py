"""What a forecast's quantiles say about its mean."""

import numpy as np


def means_allowed(
    quantiles: np.ndarray, levels: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give the least and the greatest mean of any distribution that has these quantiles and lies within these limits.

    The probability between two neighbouring quantiles lies all at the lower one, or all at the higher.

    >>> least, most = means_allowed(np.array([[4.0]]), np.array([0.5]), low=np.zeros(1), high=np.full(1, 10.0))
    >>> least.item(), most.item()
    (2.0, 7.0)
    """
    shares = np.diff(levels, prepend=0, append=1)
    least = shares[0] * low + (quantiles * shares[1:]).sum(axis=1)
    most = (quantiles * shares[:-1]).sum(axis=1) + shares[-1] * high
    return least, most
