"""The built-in datasets of the two tasks. Each is generated from its published equations."""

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


def narendra(rows: int = 3000, noise: float = 0.01) -> tuple[pd.DataFrame, pd.Series]:
    """Give the plant of Narendra and Parthasarathy (1990, example 2), under an input that is uniform in [-2, 2].

    y(k) = y(k-1) y(k-2) (y(k-1) + 2.5) / (1 + y(k-1)^2 + y(k-2)^2) + u(k), where u(k) is the input during the step
    that ends at k. The output is measured with normal noise of the deviation `noise`, which does not feed back.
    """
    random = _generator(rows, noise)
    u = random.uniform(-2, 2, rows)
    y = np.empty(rows)
    last = 0.0
    before = 0.0
    for step in range(rows):
        y[step] = last * before * (last + 2.5) / (1 + last**2 + before**2) + u[step]
        before = last
        last = y[step]
    return pd.DataFrame({"u": u}), pd.Series(y + random.normal(0, noise, rows), name="y")


def _generator(rows: int, noise: float) -> np.random.Generator:
    require_count("rows", rows, most=MOST_ROWS)
    require_number("noise", noise, 0)
    return np.random.default_rng(0)
