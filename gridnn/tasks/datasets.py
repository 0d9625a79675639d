"""The built-in datasets of the two tasks. Each is generated from its published equations."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gridnn.errors import require_count, require_number

MOST_ROWS = 10**7


def friedman(rows: int = 2000, noise: float = 1.0) -> tuple[pd.DataFrame, pd.Series]:
    """Give the first test function of Friedman (1991), with ten uniform inputs of which five matter.

    y = 10 sin(pi x1 x2) + 20 (x3 - 1/2)^2 + 10 x4 + 5 x5, plus normal noise of the deviation `noise`.
    """
    random = _generator(rows, noise)
    x = pd.DataFrame(random.uniform(size=(rows, 10)), columns=[f"x{number}" for number in range(1, 11)])
    y = 10 * np.sin(np.pi * x["x1"] * x["x2"]) + 20 * (x["x3"] - 0.5) ** 2 + 10 * x["x4"] + 5 * x["x5"]
    return x, (y + random.normal(0, noise, rows)).rename("y")


def friedman2(rows: int = 2000, noise: float = 125.0) -> tuple[pd.DataFrame, pd.Series]:
    """Give Friedman's second function, the impedance of a series circuit: sqrt(R^2 + (w L - 1 / (w C))^2)."""
    random = _generator(rows, noise)
    x, reactance = _circuit(rows, random)
    return x, (np.hypot(x["R"], reactance) + random.normal(0, noise, rows)).rename("y")


def friedman3(rows: int = 2000, noise: float = 0.1) -> tuple[pd.DataFrame, pd.Series]:
    """Give Friedman's third function, the phase of that circuit: arctan((w L - 1 / (w C)) / R)."""
    random = _generator(rows, noise)
    x, reactance = _circuit(rows, random)
    return x, (np.arctan(reactance / x["R"]) + random.normal(0, noise, rows)).rename("y")


def _circuit(rows: int, random: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
    ranges = {"R": (0, 100), "w": (40 * np.pi, 560 * np.pi), "L": (0, 1), "C": (1, 11)}
    x = pd.DataFrame({name: random.uniform(low, high, rows) for name, (low, high) in ranges.items()})
    return x, x["w"] * x["L"] - 1 / (x["w"] * x["C"])


def narendra(rows: int = 3000, noise: float = 0.01) -> tuple[pd.DataFrame, pd.Series]:
    """Give the plant of Narendra and Parthasarathy (1990, example 2), under an input that is uniform in [-2, 2].

    y(k) = y(k-1) y(k-2) (y(k-1) + 2.5) / (1 + y(k-1)^2 + y(k-2)^2) + u(k), where u(k) is the input during the step
    that ends at k. The output is measured with normal noise of the deviation `noise`, which does not feed back.
    """
    return _plant(lambda u, last, before: last * before * (last + 2.5) / (1 + last**2 + before**2) + u, 2, rows, noise)


def narendra1(rows: int = 3000, noise: float = 0.01) -> tuple[pd.DataFrame, pd.Series]:
    """Give a linear plant behind a static nonlinearity, after their example 1. The input is uniform in [-1, 1].

    y(k) = 0.3 y(k-1) + 0.6 y(k-2) + 0.6 sin(pi u(k)) + 0.3 sin(3 pi u(k)) + 0.1 sin(5 pi u(k))
    """

    def step(u: float, last: float, before: float) -> float:
        drive = 0.6 * np.sin(np.pi * u) + 0.3 * np.sin(3 * np.pi * u) + 0.1 * np.sin(5 * np.pi * u)
        return 0.3 * last + 0.6 * before + drive

    return _plant(step, 1, rows, noise)


def narendra3(rows: int = 3000, noise: float = 0.01) -> tuple[pd.DataFrame, pd.Series]:
    """Give y(k) = y(k-1) / (1 + y(k-1)^2) + u(k)^3, after their example 3. The input is uniform in [-2, 2]."""
    return _plant(lambda u, last, before: last / (1 + last**2) + u**3, 2, rows, noise)


def _plant(
    step: Callable[[float, float, float], float], amplitude: float, rows: int, noise: float
) -> tuple[pd.DataFrame, pd.Series]:
    """`step` gives the next output from the input and the last two outputs."""
    random = _generator(rows, noise)
    u = random.uniform(-amplitude, amplitude, rows)
    y = np.empty(rows)
    last = 0.0
    before = 0.0
    for row in range(rows):
        y[row] = step(u[row], last, before)
        before = last
        last = y[row]
    return pd.DataFrame({"u": u}), pd.Series(y + random.normal(0, noise, rows), name="y")


def _generator(rows: int, noise: float) -> np.random.Generator:
    require_count("rows", rows, most=MOST_ROWS)
    require_number("noise", noise, 0)
    return np.random.default_rng(0)
