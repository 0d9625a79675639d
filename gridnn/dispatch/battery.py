"""A battery, and how its power changes the energy in it."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from gridnn.errors import InputError, require_number

Values = np.ndarray | float


@dataclass(frozen=True)
class Battery:
    """A battery, in the units of the forecast that it is planned on: kW and kWh, if that is in kW.

    Args:
        capacity: The energy that it can hold.
        power: The most at which it charges, as the meter sees it.
        efficiency: That of a round trip. Each direction has its square root.
        reserve: The part of the capacity that is never used, as an energy.
        discharge_power: The most at which it discharges, if that is not `power`.
        wear: The cost of each unit of energy that it discharges, as the meter sees it.
    """

    capacity: float
    power: float
    efficiency: float
    reserve: float = 0
    discharge_power: float | None = None
    wear: float = 0

    def __post_init__(self) -> None:
        for name in ("capacity", "power", "efficiency"):
            require_number(f"The battery's {name}", as_number(getattr(self, name)), 0, strict=True)
        if self.discharge_power is not None:
            require_number("The battery's discharge_power", as_number(self.discharge_power), 0, strict=True)
        for name in ("reserve", "wear"):
            require_number(f"The battery's {name}", as_number(getattr(self, name)), 0)
        if self.efficiency > 1:
            raise InputError(f"The battery's efficiency is a share, such as 0.9; got {self.efficiency!r}.")
        if self.reserve > self.capacity:
            raise InputError(
                f"The battery's reserve is an energy, at most its capacity of {self.capacity:g}; got {self.reserve!r}."
            )

    @property
    def one_way(self) -> float:
        return self.efficiency**0.5

    @property
    def least_power(self) -> float:
        """The power at the fastest discharge, which is negative."""
        return -(self.discharge_power or self.power)

    def change_by(self, power: Values, hours: float) -> np.ndarray:
        """Give the change of the stored energy after that time at this power."""
        return np.minimum(power * self.one_way, power / self.one_way) * hours

    def power_for(self, change: Values, hours: float) -> np.ndarray:
        """Give the power that changes the stored energy by this much in that time."""
        return np.maximum(change / self.one_way, change * self.one_way) / hours

    def power_range(self, stored: Values, hours: float) -> tuple[np.ndarray, np.ndarray]:
        """Give the least and the most power that can be kept up for that time. Below the reserve, the least is 0."""
        to_reserve = self.power_for(self.reserve - stored, hours)
        to_full = self.power_for(self.capacity - stored, hours)
        return to_reserve.clip(self.least_power, 0), to_full.clip(0, self.power)


def as_number(value: object) -> object:
    """Turn any real number, such as one of NumPy's, into a float. Anything else stays as it is."""
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else value
