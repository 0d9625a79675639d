"""The scale on which the candidates see the target."""

from dataclasses import dataclass

import numpy as np

from gridnn.engine.state import Component, stored

_ROUNDING = 1e-12  # in widths


@dataclass(frozen=True)
class TargetScale(Component):
    """The inverse hyperbolic sine, which stabilises the variance of prices (Uniejewski, Weron and Ziel 2018).

    It is nearly a straight line within a width of its centre, and a logarithm far out on either side, so it takes
    negative values too. Beyond its reach it goes on straight, or else a forecast beyond all the training rows would
    grow exponentially on its way back. With no reach it is the identity.

    >>> scale = TargetScale(centre=40.0, width=10.0, reach=1000.0)
    >>> scale.forward(np.array([-60.0, 40.0, 41.0, 440.0])).round().tolist()
    [10.0, 40.0, 41.0, 84.0]
    """

    centre: float = stored("centre", 0.0)
    width: float = stored("width", 1.0)
    reach: float = stored("reach", 0.0)  # from the centre
    forecasts: list[str] = stored("forecasts", factory=list)  # the columns that are forecasts of the target

    @property
    def is_linear(self) -> bool:
        return not self.reach

    def forward(self, values: np.ndarray) -> np.ndarray:
        if self.is_linear:
            return values
        distances = (values - self.centre) / self.width
        within = distances.clip(-self._edge, self._edge)
        return self.centre + self.width * (np.arcsinh(within) + (distances - within) / np.hypot(1, self._edge))

    def inverse(self, scaled: np.ndarray) -> np.ndarray:
        if self.is_linear:
            return scaled
        distances = (scaled - self.centre) / self.width
        within = distances.clip(-np.arcsinh(self._edge), np.arcsinh(self._edge))
        values = self.centre + self.width * (np.sinh(within) + (distances - within) * np.hypot(1, self._edge))
        return np.where(np.abs(values) < _ROUNDING * self.width, 0.0, values)  # so that a floor of zero holds exactly

    @property
    def _edge(self) -> float:
        return self.reach / self.width
