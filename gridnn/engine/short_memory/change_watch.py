"""Whether a site seems to have changed, as the weight of the long memory shows."""

from dataclasses import dataclass

import numpy as np

from gridnn.engine.state import Component, stored

# Of the long memory's weight in the mean.
TRUSTED = 0.7  # below which it is in doubt
SHIFTED = 0.25  # below which the site seems to have changed


@dataclass
class ChangeWatch(Component):
    """A detector of changes in a site. It only reports them, and has no part in any forecast.

    >>> watch = ChangeWatch(settled=True)
    >>> watch.learn(np.array([0.9, 0.5, 0.1, 0.4]), range(10, 14))
    >>> watch.changed_since
    11
    """

    settled: bool = stored("settled")  # a young model has no usual state to compare with
    doubted_since: int | None = stored("doubted_since", None)
    shifted: bool = stored("shifted", False)  # whether the weight has been below `SHIFTED` in that time

    @property
    def changed_since(self) -> int | None:
        return self.doubted_since if self.settled and self.shifted else None

    def learn(self, long_weights: np.ndarray, rows: range) -> None:
        trusted = np.flatnonzero(long_weights >= TRUSTED)
        if len(trusted):
            self.doubted_since = None
            self.shifted = False
        start = int(trusted.max(initial=-1)) + 1
        if start < len(rows):
            self.doubted_since = rows[start] if self.doubted_since is None else self.doubted_since
            self.shifted |= bool(long_weights[start:].min() < SHIFTED)
