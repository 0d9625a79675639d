"""Print the CPU seconds in which a home's day is planned at 15 minutes, by the number of scenarios.

Usage: python scripts/benchmarks/battery.py
"""

import time

import numpy as np
import pandas as pd

from gridnn.dispatch import Battery, plan

TIMES = pd.date_range("2024-06-01", periods=96, freq="15min")
HOURS = np.arange(96) / 4


def seconds(scenarios: int, peak_price: float) -> float:
    sun = 3 * np.sin((HOURS - 6) * np.pi / 12).clip(0)
    net = 1 + 0.8 * np.sin((HOURS - 13) * np.pi / 12) - sun
    paths = net[:, None] + np.random.default_rng(0).normal(0, 0.6, (len(net), scenarios))
    forecast = pd.concat([pd.DataFrame({"time": TIMES, "predicted": net}), pd.DataFrame(paths).add_prefix("s")], axis=1)
    buy = pd.Series(0.25 + 0.15 * np.sin((HOURS - 12) * np.pi / 12), TIMES)
    started = time.process_time()
    plan(forecast, Battery(10, 5, 0.9), 0, buy, 0.03, peak_price)
    return time.process_time() - started


def main() -> None:
    for peak_price in (0, 2):
        for scenarios in (20, 200, 2000):
            best = min(seconds(scenarios, peak_price) for _ in range(3))
            print(f"peak price {peak_price}, {scenarios:5} scenarios: {best:.2f} s")


if __name__ == "__main__":
    main()
