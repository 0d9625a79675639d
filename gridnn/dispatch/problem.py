"""The problem of scheduling a battery as plain arrays, and what each step of a schedule costs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridnn.dispatch.battery import Battery

SHORTFALL = 100  # how many times dearer than any purchase it is to end below `final`
OVERLOAD = 1000  # the same for an import above `max_import`, which therefore comes first
EXCHANGE = 1e-6  # the share of the highest price that breaks ties, in favour of an idle meter


@dataclass(frozen=True)
class Problem:
    """A battery behind a meter, with its loads, prices and limits. Each array has a row for each step.

    The fields that `plan` takes have their meaning there. A limit that is not set is infinite.
    """

    battery: Battery
    stored: float
    loads: np.ndarray  # net, with a column for each path: the expected one, and then any scenarios
    hours: np.ndarray
    buy: np.ndarray
    sell: np.ndarray
    peak_price: float
    peak: float
    max_import: float
    max_export: float
    curtail: bool
    grid_charging: bool
    battery_export: bool
    final: float

    @property
    def scenarios(self) -> slice:
        """The paths that the bill is averaged over. Without scenarios, that is the expected path."""
        return slice(1 if self.loads.shape[1] > 1 else 0, None)

    @property
    def charging_limit(self) -> float:
        """The meter's reading above which the battery may not charge."""
        return self.max_import if self.grid_charging else 0.0

    @property
    def discharging_limit(self) -> float:
        """The meter's reading below which the battery may not discharge."""
        return -self.max_export if self.battery_export else 0.0

    @cached_property
    def setpoints(self) -> list[float]:
        """The meter's readings at which the cost of a step bends. Only these are worth holding."""
        bends = [0.0, self.peak if self.peak_price else math.inf, self.max_import, -self.max_export]
        return [bend for bend in dict.fromkeys(bends) if math.isfinite(bend)]

    @cached_property
    def worth_at_the_end(self) -> float:
        """The worth of a unit of energy that is still stored after the last step.

        It lies halfway between what the energy would save at the lowest buying price, and the sale that was given up
        to store it. So on a flat tariff the battery both covers the load and stores a surplus. It is never more than
        the energy would cost to buy, and never negative.
        """
        one_way = self.battery.one_way
        saving = (self.buy.min() - self.battery.wear) * one_way
        sale = self.sell.clip(min=0).mean() / one_way
        purchase = self.buy.min() / one_way
        return float(max(min((saving + sale) / 2, purchase), 0))

    @cached_property
    def highest_price(self) -> float:
        return float(max(np.abs(self.buy).max(), np.abs(self.sell).max(), self.battery.wear)) or 1.0

    @cached_property
    def dearest_purchase(self) -> float:
        """The most that a unit of stored energy can cost, which is when buying it raises the peak."""
        return float(self.highest_price + self.peak_price / self.hours.min()) / self.battery.efficiency

    def curtailed(self, step: int, load: np.ndarray, power: np.ndarray) -> np.ndarray:
        """Give the part of the surplus that is neither stored nor exported."""
        allowed = 0.0 if self.curtail and self.sell[step] < 0 else self.max_export
        excess = -(load + power) - allowed
        return np.maximum(np.minimum(excess, -load), 0)

    def payment(self, step: int, grid: np.ndarray, power: np.ndarray) -> np.ndarray:
        """Give what is paid for a step's energy and wear."""
        energy = grid * np.where(grid > 0, self.buy[step], self.sell[step])
        wear = self.battery.wear * np.maximum(-power, 0)
        return (energy + wear) * self.hours[step]

    def overload_penalty(self, step: int, grid: np.ndarray) -> np.ndarray:
        return OVERLOAD * self.dearest_purchase * self.hours[step] * np.maximum(grid - self.max_import, 0)

    def shortfall_penalty(self, stored: np.ndarray) -> np.ndarray:
        return SHORTFALL * self.dearest_purchase * np.maximum(self.final - stored, 0)

    def peak_payment(self, grid: np.ndarray) -> np.ndarray:
        return self.peak_price * np.maximum(grid - self.peak, 0)

    def step_cost(self, step: int, load: np.ndarray, power: np.ndarray) -> np.ndarray:
        """Give the cost by which a step is planned. Every step above the peak pays for it, as if it were the only one.

        The tie-break fades along the horizon, so that the battery covers a load and stores a surplus early.
        """
        grid = load + power + self.curtailed(step, load, power)
        fading = 2 - step / len(self.hours)
        tie_break = EXCHANGE * self.highest_price * self.hours[step] * fading * np.abs(load + power)
        return self.payment(step, grid, power) + self.peak_payment(grid) + self.overload_penalty(step, grid) + tie_break

    def end_cost(self, stored: np.ndarray) -> np.ndarray:
        return self.shortfall_penalty(stored) - self.worth_at_the_end * (stored - self.stored)
