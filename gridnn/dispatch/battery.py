"""The battery, and the problem of scheduling it as plain arrays."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from gridnn.errors import InputError, require_number


@dataclass(frozen=True)
class Battery:
    """A battery's units are those of the forecast that it is planned on: kW and kWh, if that is in kW.

    Args:
        capacity: The energy that it can hold.
        power: The most at which it charges or discharges, as the meter sees it.
        efficiency: That of a round trip. Each direction has its square root.
    """

    capacity: float
    power: float
    efficiency: float

    def __post_init__(self) -> None:
        for name in ("capacity", "power", "efficiency"):
            require_number(f"The battery's {name}", as_number(getattr(self, name)), 0, strict=True)
        if self.efficiency > 1:
            raise InputError(f"The battery's efficiency is a share, such as 0.9; got {self.efficiency!r}.")

    @property
    def one_way(self) -> float:
        return self.efficiency**0.5

    def power_for(self, change: np.ndarray, hours: np.ndarray | float) -> np.ndarray:
        """Give the power at the meter that changes the stored energy by this much in that time."""
        return np.where(change > 0, change / self.one_way, change * self.one_way) / hours


def as_number(value: object) -> object:
    """NumPy's numbers count as Python's."""
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else value


@dataclass(frozen=True)
class SchedulingProblem:
    """Each array has a row for each step."""

    battery: Battery
    stored: float  # at the start
    loads: np.ndarray  # net, with a column for each scenario
    hours: np.ndarray
    buy: np.ndarray
    sell: np.ndarray
    peak_price: float
    peak: float

    @property
    def worth_at_the_end(self) -> float:
        """A unit of stored energy is worth the lowest buying price, less its loss."""
        return float(self.buy.min()) * self.battery.one_way

    def energy_cost(self, grid: np.ndarray, step: int | slice = slice(None)) -> np.ndarray:
        """Give the cost of these imports. Their last axis is that of the steps, unless one `step` is named."""
        return self.hours[step] * grid * np.where(grid > 0, self.buy[step], self.sell[step])

    def bill(self, power: np.ndarray, left: float) -> float:
        """Give the mean bill over the scenarios, less the worth of the energy that the battery has gained."""
        grid = self.loads.T + power
        peaks = np.maximum(grid.max(axis=1) - self.peak, 0)
        bills = self.energy_cost(grid).sum(axis=1) + self.peak_price * peaks
        return float(bills.mean()) - self.worth_at_the_end * (left - self.stored)
