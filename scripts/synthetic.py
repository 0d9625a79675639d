"""Synthetic series of load, sun, wind and prices, with the weather forecasts that go with them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

DAYS = 42
STEPS_IN_A_DAY = {24: 0.7, 96: 0.1, 48: 0.1, 8: 0.06, 4: 0.04}  # with their chances


class Synthetic(NamedTuple):
    readings: np.ndarray
    variables: np.ndarray  # standardised weather forecasts, the one that matters most usually first
    off: np.ndarray
    hours: np.ndarray
    day: int


class Site:
    """It draws the parts of one series from one random source."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.day = int(random.choice(list(STEPS_IN_A_DAY), p=list(STEPS_IN_A_DAY.values())))
        self.rows = DAYS * self.day
        self.dates = np.arange(self.rows) // self.day
        self.hours = np.arange(self.rows) % self.day * (24 / self.day)
        self.weekdays = (self.dates + random.integers(7)) % 7
        self.off = (self.weekdays > 4) | (random.random(DAYS) < 0.02)[self.dates]
        self.weather: list[tuple[float, np.ndarray]] = []  # each variable's forecast, after the size of its effect

    def between(self, low: float, high: float) -> float:
        """Draw a number whose logarithm is uniform."""
        return float(np.exp(self.random.uniform(np.log(low), np.log(high))))

    def chance(self, share: float) -> bool:
        return bool(self.random.random() < share)

    def wander(self, hours: float, smooth: bool = False) -> np.ndarray:
        """Draw a noise of deviation 1 that forgets within that many hours."""
        kept = np.exp(-24 / self.day / (hours / 2 if smooth else hours))
        noise = self.random.normal(size=2 * self.rows)
        for _ in range(1 + smooth):
            noise = lfilter([1], [1, -kept], noise)
        return noise[self.rows :] / noise.std()

    def shape(self) -> Callable[[np.ndarray], np.ndarray]:
        """Draw a daily shape between 0 and 1, of one to three humps or blocks."""
        humps = [
            (self.random.uniform(0, 24), self.between(1, 6), self.between(0.15, 2.5), self.random.uniform(0.3, 1))
            for _ in range(self.random.integers(1, 4))
        ]

        def at(hours: np.ndarray) -> np.ndarray:
            total = np.zeros(len(hours))
            for middle, half_width, edge, height in humps:
                distance = np.abs((hours - middle + 12) % 24 - 12)
                total += height * expit((half_width - distance) / edge)
            return total / max(total.max(), 1e-9)

        return at

    def timetable(self) -> np.ndarray:
        """Draw a shape for working days and one for days off, at hours that vary a little from day to day."""
        hours = self.hours + (self.between(0.02, 1.2) * self.random.normal(size=DAYS))[self.dates]
        if self.chance(0.08):
            hours = hours + self.random.uniform(-5, 5) * self.after_a_change()
        usual = self.shape()
        other = self.shape()(hours)
        resting = usual(hours - self.random.uniform(0, 2))
        if self.chance(0.75):
            mixed = self.random.random() ** 2
            share = self.between(0.02, 0.4) if self.chance(0.3) else self.random.uniform(0.4, 1.1)
            resting = share * ((1 - mixed) * resting + mixed * other)
        by_weekday = 1 + self.between(0.005, 0.15) * self.random.normal(size=7)
        return np.where(self.off, resting, usual(hours)) * by_weekday[self.weekdays]

    def after_a_change(self) -> np.ndarray:
        return np.arange(self.rows) > self.random.integers(self.rows)

    def offer(self, effect: np.ndarray, truth: np.ndarray, error: np.ndarray | float = 1.0) -> np.ndarray:
        """Note a noisy forecast of the variable behind an effect, and return the effect."""
        noise = self.between(0.03, 0.7) * truth.std() * error * self.wander(self.between(2, 15))
        self.weather.append((float(effect.std()), truth + noise))
        return effect

    def heating(self) -> np.ndarray:
        daily = self.random.uniform(0.2, 1) * np.cos((self.hours - 15) * np.pi / 12)
        temperature = self.wander(self.between(40, 300), smooth=True) + daily + 0.15 * self.wander(5)
        kept = np.exp(-24 / self.day / self.between(1, 20))
        felt = temperature + self.random.random() * (lfilter([1 - kept], [1, -kept], temperature) - temperature)
        knot = self.random.normal(0, 1.2)
        effect = np.logaddexp(0, 3 * (felt - knot)) * self.random.random() + np.logaddexp(0, 3 * (knot - 1 - felt))
        return self.offer(effect / 3, temperature * self.random.choice([-1, 1]))

    def sun(self) -> np.ndarray:
        half_day = self.random.uniform(4, 8) + self.random.normal(0, 0.02) * self.dates
        from_noon = self.hours - self.random.uniform(11, 13.5)
        clear = np.cos(np.clip(from_noon / half_day, -1, 1) * np.pi / 2).round(9) ** 1.3
        clouds = self.wander(self.between(6, 50)) + self.between(0.1, 0.8) * self.wander(1.5)
        irradiance = clear * (0.1 + 0.9 * expit(self.random.uniform(-1, 2.5) + 2 * clouds))
        power = (
            irradiance
            * (1 + self.random.normal(0, 0.04) * from_noon)
            * np.exp(self.between(0.02, 0.2) * self.wander(2))
        )
        return self.offer(np.minimum(power, self.random.uniform(0.7, 2)), irradiance, 2 * clear)

    def wind(self) -> np.ndarray:
        daily = self.between(0.02, 0.5) * np.cos((self.hours - self.random.uniform(0, 24)) * np.pi / 12)
        speed = np.abs(1.8 + self.wander(self.between(8, 50), self.chance(0.6)) + daily)
        gusty = speed + self.between(0.05, 0.4) * self.wander(self.between(0.5, 4))
        power = (
            expit((gusty - self.random.uniform(1.5, 3)) * self.random.uniform(1.5, 4))
            if self.chance(0.8)
            else gusty / 3
        )
        return self.offer(power, speed)

    def load(self) -> np.ndarray:
        """A region or a building has a smooth shape, a drifting level and small errors."""
        load = self.between(0.05, 3) + self.timetable()
        if self.chance(0.7):
            load = load + self.between(0.03, 0.6) * self.heating()
        size = self.between(0.008, 0.12) / max(load.mean(), 1)
        errors = self.wander(self.between(2, 20), self.chance(0.5)) + self.between(0.1, 1) * self.wander(0.5)
        return load * np.exp(size * (errors + self.between(0.2, 2) * self.wander(self.between(30, 500))))

    def home(self) -> np.ndarray:
        """A home or a car park has a low floor and bursts, which are likelier at some hours."""
        activity = self.between(0.01, 0.4) + self.timetable()
        activity *= np.exp(self.between(0.05, 0.5) * self.wander(self.between(15, 300)))
        skew = self.between(0.15, 1)
        use = activity * np.exp(skew * self.wander(self.between(0.4, 3)))
        if self.chance(0.5):
            use *= self.wander(self.between(0.5, 4)) < 3 * activity - self.random.uniform(0, 1.5)
        floor = self.between(0.01, 0.6) * np.exp(self.between(0.02, 0.3) * self.wander(self.between(0.5, 30)))
        heating = self.between(0.02, 0.4) * self.heating() if self.chance(0.3) else 0
        return use + floor * self.chance(0.85) + heating

    def workplace(self) -> np.ndarray:
        """A workplace is nearly idle outside its hours, and some days are busier than others."""
        busy = self.timetable() * np.exp(self.between(0.05, 0.4) * self.wander(self.between(6, 40)))
        busy *= np.exp(self.between(0.03, 0.5) * self.wander(self.between(100, 500), smooth=True))
        users = self.between(3, 300)
        use = busy + np.sqrt((busy + self.between(0.003, 0.1)) / users) * self.wander(self.between(0.7, 3))
        return np.maximum(use, 0) + self.between(0.02, 1) * self.chance(0.4)

    def net_load(self) -> np.ndarray:
        load = self.home() if self.chance(0.5) else self.load()
        return load - self.between(0.5, 8) * load.std() * (self.sun() if self.chance(0.65) else self.wind())

    def price(self) -> np.ndarray:
        price = self.load() if self.chance(0.5) else self.net_load()
        spikes = np.maximum(self.wander(self.between(2, 8)) + self.wander(40) - self.random.uniform(1.5, 3.5), 0)
        return price + price.std() * (self.between(0.3, 5) * spikes + self.between(0.1, 1) * self.wander(100))


KINDS = {
    Site.load: 0.26,
    Site.home: 0.2,
    Site.workplace: 0.12,
    Site.net_load: 0.17,
    Site.sun: 0.1,
    Site.wind: 0.09,
    Site.price: 0.06,
}


def draw(random: np.random.Generator) -> Synthetic:
    site = Site(random)
    readings = list(KINDS)[random.choice(len(KINDS), p=list(KINDS.values()))](site)
    if site.chance(0.12):
        readings = readings * np.where(site.after_a_change(), site.between(0.4, 2.5), 1)
    if site.chance(0.2):
        readings = np.where(site.wander(site.between(1, 20)) > random.uniform(1.3, 2.5), np.nan, readings)
    readings = readings * (-1 if np.nanmean(readings) < 0 else 1)  # as quality control turns a series

    forecasts = [forecast for _, forecast in sorted(site.weather, key=lambda offer: -offer[0])]
    forecasts += [site.wander(site.between(5, 100)) for _ in range(random.integers(0, 3))]
    if site.chance(0.15):
        random.shuffle(forecasts)
    given = forecasts[:3] if site.chance(0.7) else []
    variables = np.reshape([(values - values.mean()) / values.std() for values in given], (-1, site.rows)).T
    return Synthetic(readings, variables, site.off, site.hours, site.day)
