"""The papers' feature sets: some earlier readings as they are, and perhaps the hour and the day."""

import logging

import numpy as np

from gridnn.errors import InputError, require_choice, require_count, require_flag
from gridnn.features.embedding import cao
from gridnn.features.feature_set import SCALINGS, FeatureSet
from gridnn.features.history import History, Window
from gridnn.features.image import correlation_template

log = logging.getLogger(__name__)


class _Taps(FeatureSet):
    """
    Args:
        scaling: "standard"; "max" divides by the training maximum; "minmax" maps to [-1, 1]; "none".
        calendar: Whether the hour and the weekday of the time forecast are inputs.
    """

    KEYS = FeatureSet.KEYS | {"calendar": "calendar", "taps": "taps"}

    def __init__(self, scaling: str = "standard", calendar: bool = False) -> None:
        require_choice("scaling", scaling, SCALINGS)
        require_flag("calendar", calendar)
        self.scaling = scaling
        self.calendar = calendar

    def _use(self, taps: list[int]) -> None:
        """`taps` are steps before the origin."""
        self.taps = taps
        self.delays = len(taps)
        self.look_back = max(taps)

    def _taps(self, lead: int) -> list[int]:
        return self.taps

    def columns(self, window: Window) -> dict[str, np.ndarray]:
        columns = {f"reading {back} back": window.reading(back) for back in self._taps(int(window.leads))}
        columns |= {f"input {name}": window.input(name) for name in window.history.inputs}
        columns |= {f"ahead {name}": window.ahead(name) for name in window.history.known_ahead}
        return columns | {field: window.calendar(field) for field in ("hour", "weekday") if self.calendar}


class Lags(_Taps):
    """The latest `lags` readings."""

    kind = "lags"

    def __init__(self, lags: int = 5, scaling: str = "standard", calendar: bool = False) -> None:
        require_count("lags", lags)
        super().__init__(scaling, calendar)
        self.lags = lags

    def fit(self, history: History, rows: int, leads: list[int]) -> None:
        if self.lags >= rows:
            raise InputError(f"Too few rows: {rows} to train on, for {self.lags} lags. Give more rows, or fewer lags.")
        self._use(list(range(self.lags)))


class Current(_Taps):
    """The readings at the origin alone, as in Welch et al. (2009)."""

    kind = "current"

    def fit(self, history: History, rows: int, leads: list[int]) -> None:
        self._use([0])


class Cao(_Taps):
    """As many readings, `delay` steps apart, as Cao's method finds dimensions, up to `dimensions`."""

    kind = "cao"
    KEYS = _Taps.KEYS | {"e1": "e1", "e2": "e2"}

    def __init__(self, dimensions: int = 16, delay: int = 1, scaling: str = "standard", calendar: bool = False) -> None:
        require_count("dimensions", dimensions, least=3)
        require_count("delay", delay)
        super().__init__(scaling, calendar)
        self.dimensions = dimensions
        self.delay = delay

    def fit(self, history: History, rows: int, leads: list[int]) -> None:
        embedding = cao(history.measured[:rows], self.dimensions, self.delay)
        if embedding.dimension is None:
            raise InputError(f"Cao's method gives no lags: {embedding.verdict} Use features=lags or features=auto.")
        log.info("Cao's method: %s", embedding.verdict)
        self.e1 = embedding.e1.tolist()
        self.e2 = embedding.e2.tolist()
        self._use([self.delay * k for k in range(embedding.dimension)])


class Template(_Taps):
    """The `taps` pixels of the day x hour image that correlate most with the one forecast (Anvari et al. 2011)."""

    kind = "template"
    KEYS = FeatureSet.KEYS | {"calendar": "calendar", "count": "count", "ranking": "ranking"}

    def __init__(self, taps: int = 5, size: int = 4, scaling: str = "standard", calendar: bool = False) -> None:
        require_count("taps", taps)
        require_count("size", size, least=2)
        super().__init__(scaling, calendar)
        self.count = taps
        self.size = size

    def fit(self, history: History, rows: int, leads: list[int]) -> None:
        template = correlation_template(history.measured[:rows], history.day, self.size)
        pixels = {days * history.day + steps: (days, steps) for days, steps in np.ndindex(template.shape)}
        usable = [distance for distance, pixel in pixels.items() if np.isfinite(template[pixel])]
        self.ranking = sorted(usable, key=lambda distance: -abs(template[pixels[distance]]))
        if len(self._chosen(max(leads))) < self.count:
            raise InputError(
                f"Fewer than {self.count} pixels of the template are known {max(leads)} steps ahead. "
                "Use fewer taps, or a larger size."
            )
        chosen = (f"{pixels[distance]} {template[pixels[distance]]:.3f}" for distance in self._chosen(leads[0]))
        log.info("Taps as (days, steps) back, with their correlations: %s.", ", ".join(chosen))
        self.delays, self.look_back = self.count, max(max(self._taps(lead)) for lead in leads)

    def _chosen(self, lead: int) -> list[int]:
        """In steps before the time forecast."""
        return [distance for distance in self.ranking if distance >= lead][: self.count]

    def _taps(self, lead: int) -> list[int]:
        return sorted(distance - lead for distance in self._chosen(lead))
