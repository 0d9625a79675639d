"""Replay a past month hour by hour, and print what each way of running a battery would have paid.

Usage: python scripts/replay_battery.py [FILE --target COLUMN --known-ahead COLUMN ...]

The file has an hourly net load in kW. Without one, the script joins the built-in household and solar farm into a home
with PV. Each controller gives its command before it knows the hour's load. Only the last one, foresight, knows it.
"""

import argparse
import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import gridnn
from gridnn.dispatch import Battery, plan

HOURS = 30 * 24
AHEAD = 24
SCENARIOS = 20
PAST_DAYS = 14
COMMAND = ["setpoint", "least_power", "most_power"]
TIME_OF_USE = [0.12] * 6 + [0.25] * 10 + [0.40] * 5 + [0.25] * 3

Command = tuple[float, float, float]  # a setpoint at the meter, and the least and the most power
Controller = Callable[[int, float], Command]  # from a row and the stored energy


@dataclass
class Replay:
    frame: pd.DataFrame  # the net load, and then what is known ahead
    battery: Battery
    buy: pd.Series
    sell: float

    @property
    def net(self) -> np.ndarray:
        return self.frame.iloc[:, 0].to_numpy()

    @property
    def rows(self) -> range:
        return range(len(self.frame) - AHEAD - HOURS, len(self.frame) - AHEAD)

    def bill(self, control: Controller) -> float:
        """Play the inverter, which follows each command as the hour's load comes. The battery starts empty."""
        battery = self.battery
        stored = 0.0
        bill = 0.0
        for row in self.rows:
            setpoint, least, most = control(row, stored)
            power = np.clip(setpoint - self.net[row], least, most).clip(*battery.power_range(stored, 1))
            stored += float(battery.change_by(power, 1))
            grid = self.net[row] + power
            bill += grid * (self.buy.iloc[row] if grid > 0 else self.sell)
        return bill

    def self_consumption(self, row: int, stored: float) -> Command:
        return 0, -self.battery.power, self.battery.power

    def timer(self, row: int, stored: float) -> Command:
        """Fill the battery in the cheapest hours, and follow the load in the others."""
        is_cheap = self.buy.iloc[row] == self.buy.min()
        return (0, self.battery.power, self.battery.power) if is_cheap else self.self_consumption(row, stored)

    def on_history(self, row: int, stored: float) -> Command:
        """Each of the last days is a scenario."""
        days = self.net[row - PAST_DAYS * 24 : row].reshape(PAST_DAYS, 24).T
        forecast = pd.DataFrame(days).add_prefix("s").assign(predicted=days.mean(axis=1))
        return self._first_command(forecast.assign(time=self.frame.index[row : row + 24]), stored)

    def on_forecasts(self) -> Controller:
        target, *known_ahead = self.frame
        model = gridnn.Forecaster(target, AHEAD, known_ahead=known_ahead, quantiles=[0.1, 0.5, 0.9])
        model.fit(self.frame[: self.rows.start - 1])

        def control(row: int, stored: float) -> Command:
            known = self.frame[row - 1 : row + AHEAD].copy()
            known.iloc[1:, 0] = np.nan
            model.update(known)
            return self._first_command(model.predict(scenarios=SCENARIOS), stored)

        return control

    def with_foresight(self) -> Controller:
        month = pd.DataFrame({"time": self.frame.index[self.rows], "predicted": self.net[self.rows]})
        commands = plan(month, self.battery, 0, self.buy, self.sell)[COMMAND].to_numpy()
        return lambda row, stored: tuple(commands[row - self.rows.start])

    def _first_command(self, forecast: pd.DataFrame, stored: float) -> Command:
        return tuple(plan(forecast, self.battery, stored, self.buy, self.sell)[COMMAND].iloc[0])


def home_with_pv() -> pd.DataFrame:
    """The household's first half of 2008 is set beside the same weekdays of the farm's 2013, at 5 kW of PV."""
    load = gridnn.load_dataset("building_load")["load"].resample("1h").mean().shift(261 * 7, freq="D")
    farm = gridnn.load_dataset("solar_weather").tz_localize(None).reindex(load.index)
    return pd.DataFrame({"net": load - 5 * farm["power"], "irradiance": farm["irradiance"]})[
        :"2013-04-30"
    ].interpolate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?")
    parser.add_argument("--target", help="by default, the first column")
    parser.add_argument("--known-ahead", nargs="*", default=[])
    parser.add_argument("--capacity", type=float, default=10.0)
    parser.add_argument("--power", type=float, default=5.0)
    parser.add_argument("--efficiency", type=float, default=0.9)
    parser.add_argument("--buy", type=float, nargs=24, default=TIME_OF_USE, metavar="PRICE", help="for each hour")
    parser.add_argument("--sell", type=float, default=0.03)
    options = parser.parse_args()
    logging.disable(logging.WARNING)

    frame = home_with_pv()
    if options.file:
        frame = gridnn.read_series(options.file, resample="1h").interpolate(limit_direction="both")
        frame = frame[[options.target or frame.columns[0], *options.known_ahead]]
    if len(frame) < HOURS + AHEAD + PAST_DAYS * 24:
        parser.error("The file needs at least 45 days: two weeks to train on, and a month to replay.")
    buy = pd.Series(np.array(options.buy)[frame.index.hour], frame.index)
    replay = Replay(frame, Battery(options.capacity, options.power, options.efficiency), buy, options.sell)
    controllers: dict[str, Controller] = {
        "no battery": lambda row, stored: (0, 0, 0),
        "self-consumption": replay.self_consumption,
        "a timer": replay.timer,
        "a plan on history": replay.on_history,
        "a plan on gridnn": replay.on_forecasts(),
        "foresight": replay.with_foresight(),
    }
    bills = {name: replay.bill(control) for name, control in controllers.items()}
    for name, bill in bills.items():
        share = (bills["no battery"] - bill) / (bills["no battery"] - bills["foresight"])
        print(f"{name:18} {bill:10.2f}  {share:6.1%} of foresight's saving")


if __name__ == "__main__":
    main()
