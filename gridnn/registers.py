"""The rises of a meter's register, for the reader that makes them a column and for quality control."""

import numpy as np


def rises_of(register: np.ndarray) -> np.ndarray:
    """Give the rise since the row before. It is not known over a gap, a reset, a roll-over or a dropout.

    In a dropout the register reads zero or too low for a while, and then leaps back to go on from where it was.

    >>> rises_of(np.array([50.0, 51, 0, 0, 54, 55, 44, 57, 1, 3])).tolist()
    [nan, 1.0, nan, nan, nan, 1.0, nan, nan, nan, 2.0]
    """
    rises = np.diff(register, prepend=np.nan)
    known = np.flatnonzero(~np.isnan(register))
    values = register[known]
    earlier = np.append(np.nan, values[:-1])
    latest_fall = np.maximum.accumulate(np.where(values < earlier, np.arange(len(values)), 0))
    before_the_fall = earlier[latest_fall]
    halfway_back = (values[latest_fall] + before_the_fall) / 2
    leaps_back = (earlier <= halfway_back) & (values >= before_the_fall)
    still_zero = (values == 0) & (before_the_fall > 0)
    rises[known[leaps_back | still_zero]] = np.nan
    return np.where(rises >= 0, rises, np.nan)
