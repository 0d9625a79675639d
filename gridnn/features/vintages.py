"""The columns known ahead, as they stood at each origin."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Vintages:
    """A vintage is the weather that was in hand from one origin on, until the next run came.

    Each is cut to the rows that its origins can look at, and all are laid end to end, with missing values between them.
    Features are thus computed once over one array, and `places` is the only way to find a time in it.
    """

    columns: dict[str, np.ndarray]
    ages: np.ndarray  # at each place, the steps by which the newest run there was issued before its time
    origins: np.ndarray  # the first origin of each vintage
    spans: np.ndarray  # for each vintage its first row, the row after its last, and the place of its first row
    given: dict[str, np.ndarray] = field(default_factory=dict)  # the columns before quality control
    _derived: dict[Hashable, np.ndarray] = field(default_factory=dict, repr=False)

    def vintage(self, origins: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.origins, origins, "right") - 1

    def places(self, origins: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Where each row stands in the weather of its origin. A row before the first has a missing value there."""
        start, stop, place = self.spans[self.vintage(origins)].T
        return place + np.clip(rows - start, -1, stop - start - 1)

    def at_own_time(self, name: str, rows: int) -> np.ndarray:
        """A column over the first rows, each as it was known when its time came."""
        return self.columns[name][self.places(np.arange(rows), np.arange(rows))]

    def derived(self, key: Hashable, compute: Callable[[], np.ndarray]) -> np.ndarray:
        """An array that follows from the columns, computed once."""
        if key not in self._derived:
            self._derived[key] = compute()
        return self._derived[key]
