"""Whole jobs at sizes that users meet: long series, a year of daily updates, a large export."""

import multiprocessing
import resource
import tempfile
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import gridnn
from gridnn.evaluation.metrics import rmse
from gridnn.kernels.triangles import unpacked

FIXED_EFFORT = {"ekf": {"epochs": 1}, "lm": {"epochs": 3}, "pso": {"iterations": 10}}


def synthetic_load(rows: int, step: str) -> pd.DataFrame:
    times = pd.date_range("2015-01-01", periods=rows, freq=step, name="time")
    weather = lfilter([1], [1, -0.98], np.random.default_rng(0).normal(size=rows))
    cycle = 30 * np.sin((times.hour + times.minute / 60) * np.pi / 12) * np.where(times.day_of_week < 5, 1, 0.6)
    return pd.DataFrame({"load": np.round(100 + cycle + weather, 3)}, times)


def whole_fit() -> Iterator[tuple[str, bool]]:
    """LightGBM has one model for all 24 leads, with 500 rounds on 31 inputs, of which the lead is one."""
    import lightgbm

    load = gridnn.load_dataset("load")["load"].iloc[: 2 * 8760]

    def boosted() -> None:
        values = load.to_numpy()
        rows = np.arange(7 * 24, len(load))
        leads = np.random.default_rng(0).integers(1, 25, len(rows))
        latest = values[(rows - leads)[:, None] - np.arange(21)]
        days = values[rows[:, None] - 24 * np.arange(1, 8)]
        x = np.column_stack([latest, days, leads, load.index.hour[rows], load.index.day_of_week[rows]])
        settings = {"learning_rate": 0.05, "num_threads": 1, "verbose": -1}
        lightgbm.train(settings, lightgbm.Dataset(x, values[rows]), 500)

    def own() -> None:
        gridnn.Forecaster(horizon=24, threads=1).fit(load)

    ours, theirs = (min(timeit.repeat(work, timer=time.process_time, number=1, repeat=3)) for work in (own, boosted))
    text = f"the default fit, two years of hours at 24 leads: {ours:.1f} CPU s against {theirs:.1f} for LightGBM"
    yield f"{text}, {ours / theirs:.1f}x (at most 3x)", ours <= 3 * theirs


def regressor() -> Iterator[tuple[str, bool]]:
    """Friedman's function with a noise of 1: 2,000 rows to train on and 1,000 to test, as means over five seeds."""
    from sklearn.datasets import make_friedman1
    from sklearn.neural_network import MLPRegressor
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    from gridnn.sklearn import NetworkRegressor

    x, y = make_friedman1(3000, noise=1.0, random_state=0)

    def scored(make: Callable[[int], Any]) -> tuple[float, float]:
        results = []
        for seed in (0, *range(5)):  # the first pays for imports
            started = time.process_time()
            fitted = make(seed).fit(x[:2000], y[:2000])
            results.append((time.process_time() - started, rmse(fitted.predict(x[2000:]) - y[2000:])))
        return tuple(np.mean(results[1:], axis=0))

    peers: dict[str, dict[str, Any]] = {
        "Adam, 100 units": {"max_iter": 2000},
        "L-BFGS, 10 tanh units": {"solver": "lbfgs", "hidden_layer_sizes": 10, "activation": "tanh", "max_iter": 500},
    }
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name, options in peers.items():
            make = partial(MLPRegressor, **options)
            seconds, error = scored(lambda seed, make=make: make_pipeline(StandardScaler(), make(random_state=seed)))  # type: ignore[misc]
            yield f"MLPRegressor, {name}: {seconds:.2f} CPU s, RMSE {error:.3f}", True
        for name in ("ekf", "lm"):
            seconds, error = scored(lambda seed, name=name: NetworkRegressor(optimizer=name, random_state=seed))  # type: ignore[misc]
            yield f"NetworkRegressor, {name}: {seconds:.2f} CPU s, RMSE {error:.3f} (under 1.3)", error < 1.3


def _fit(optimizer: str, rows: int) -> tuple[float, float]:
    """Seconds, and the process's peak memory in GB."""
    forecaster = gridnn.Forecaster(
        optimizer=optimizer, optimizer_options=FIXED_EFFORT[optimizer], members=1, refit=False
    )
    forecaster.fit(synthetic_load(2000, "1min"))
    frame = synthetic_load(rows, "1min")
    started = time.perf_counter()
    forecaster.fit(frame)
    return time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def scaling() -> Iterator[tuple[str, bool]]:
    # A spawned process would inherit this one's peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as fresh:
        for optimizer in FIXED_EFFORT:
            (short, _), (long, memory) = (fresh.submit(_fit, optimizer, rows).result() for rows in (100_000, 1_000_000))
            text = (
                f"{optimizer}, 100,000 to 1,000,000 rows: {short:.1f} s to {long:.1f} s, {long / short:.1f}x (at most "
                "15x)"
            )
            yield f"{text}; peak {memory:.2f} GB (under 2)", long / short <= 15 and memory < 2


def updates() -> Iterator[tuple[str, bool]]:
    frame = synthetic_load(2 * 365 * 96, "15min")
    for horizon in (1, 96):
        started = time.perf_counter()
        forecaster = gridnn.Forecaster(horizon=horizon).fit(frame.iloc[: 365 * 96])
        fitting = time.perf_counter() - started
        yield f"fit to a year of 15 minutes, horizon {horizon}: {fitting:.1f} s (under 120)", fitting < 120
        started = time.perf_counter()
        for day in range(365, 2 * 365):
            forecaster.update(frame.iloc[day * 96 : (day + 1) * 96])
            if day == 365 + 7:  # by when it holds the earlier weights of all its open forecasts
                before = _stored_size(forecaster)
        seconds = time.perf_counter() - started
        after = _stored_size(forecaster)
        stacks = [stack for network in forecaster.pipeline.candidates.networks for stack in network.covariance]
        spectrum = np.concatenate([np.linalg.eigvalsh(unpacked(stack)).ravel() for stack in stacks])
        text = (
            f"365 daily updates, horizon {horizon}: {seconds:.1f} s (under 45); "
            f"stored {before / 1e6:.3f} MB after a week, then {after / 1e6:.3f} MB"
        )
        yield (
            f"{text}; eigenvalues of P from {spectrum.min():.1e} to {spectrum.max():.1e}",
            seconds < 45 and after <= 1.1 * before and spectrum.min() > 0,
        )


def _stored_size(forecaster: gridnn.Forecaster) -> int:
    with tempfile.TemporaryDirectory() as folder:
        forecaster.save(folder)
        return sum(path.stat().st_size for path in Path(folder).iterdir())


def reading() -> Iterator[tuple[str, bool]]:
    with tempfile.TemporaryDirectory() as folder:
        synthetic_load(5_000_000, "1min").assign(half=lambda frame: (frame["load"] / 2).round(2)).to_csv(
            path := Path(folder, "long.csv")
        )
        seconds = []
        # The first tries also pay for memory that a virtual machine has yet to be given by its host.
        for read in (gridnn.read_series, lambda path: pd.read_csv(path, parse_dates=["time"])) * 4:
            started = time.perf_counter()
            read(path)
            seconds.append(time.perf_counter() - started)
    own = min(seconds[::2])
    peer = min(seconds[1::2])
    yield (
        f"5,000,000 rows of CSV: {own:.1f} s against {peer:.1f} s for pandas, {own / peer:.2f}x (at most 2x)",
        own <= 2 * peer,
    )


def _fit_with_runs(days: int, hours: int) -> tuple[float, float]:
    """Seconds, and the peak memory in GB. A run of ten variables comes every six hours."""
    times = pd.date_range("2015", periods=24 * days + hours, freq="h")
    random = np.random.default_rng(0)
    truth = lfilter([1], [1, -0.95], random.normal(size=(len(times), 10)), axis=0)
    power = pd.Series(np.tanh(truth[:, 0] / 4) + random.normal(0, 0.1, len(times)), times)[: 24 * days]
    starts = np.arange(0, 24 * days, 6).repeat(hours)
    ages = np.tile(np.arange(hours), 4 * days)
    values = truth[starts + ages] + ages[:, None] / 50 * random.normal(size=(len(ages), 10))
    weather = pd.DataFrame(values, times[starts + ages]).add_prefix("x")
    weather = weather.assign(issued=times[starts]) if hours > 6 else weather
    forecaster = gridnn.Forecaster(horizon=48)
    forecaster.fit(power[:1000], weather=weather[weather.index < times[1000]])
    seconds = min(timeit.repeat(lambda: forecaster.fit(power, weather=weather), number=1, repeat=2))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def weather_archive() -> Iterator[tuple[str, bool]]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as fresh:
        sizes = (1095, 6), (1095, 72), (110, 72)
        (single, _), (runs, memory), (tenth, _) = (fresh.submit(_fit_with_runs, *size).result() for size in sizes)
    text = f"three years of runs: {runs:.1f} s against {single:.1f} s for one run for each time, {runs / single:.2f}x"
    yield f"{text} (at most 2x); peak {memory:.2f} GB (under 2)", runs <= 2 * single and memory < 2
    yield f"ten times the runs: {runs / tenth:.1f}x the time (at most 12x)", runs <= 12 * tenth
