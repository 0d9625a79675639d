"""A fleet of hourly feeders at 24 leads, through the commands: its training, and a day's job."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import gridnn

FEEDERS, WEEKS = (100, 1000), 9


def daily_job() -> Iterator[tuple[str, bool]]:
    load, jobs = gridnn.load_dataset("load")["load"], []
    for count in FEEDERS:
        # Each feeder is another stretch of the built-in load, at the same time of the week, with noise of its own.
        rows = np.arange(WEEKS * 168 + 24)[:, None] + 168 * (np.arange(count) % 140)
        noisy = load.to_numpy()[rows] * np.random.default_rng(0).normal(1, 0.02, rows.shape)
        feeders = pd.DataFrame(noisy.round(1), load.index[: len(rows)]).add_prefix("feeder ")
        with tempfile.TemporaryDirectory() as folder:
            feeders[:-24].to_csv(Path(folder, "past.csv"))
            feeders[-24:].to_csv(Path(folder, "today.csv"))
            data = "dataset=file", "dataset.path=past.csv", "dataset.target=*", "forecast.horizon=24", "split.test=0"
            training, _ = _command(folder, "train", "-m", *data, "hydra/launcher=joblib", "hydra.sweep.dir=fleet")
            seconds, memory = _command(
                folder, "update", "run=fleet", "dataset.path=today.csv", "forecast_output=out.csv"
            )
            whole = len(pd.read_csv(Path(folder, "out.csv"))) == 24 * count
        jobs.append(seconds)
        text = f"{count:,} feeders: trained in {training:.0f} s; the day's job {seconds:.1f} s (under 120)"
        yield f"{text} in {memory:.2f} GB (under 2)", whole and seconds < 120 and memory < 2
    yield f"ten times the feeders: {jobs[1] / jobs[0]:.1f}x the time (at most 12x)", jobs[1] <= 12 * jobs[0]


def _command(folder: str, name: str, *arguments: str) -> tuple[float, float]:
    """Seconds, and peak memory in GB."""
    line, started = [sys.executable, "-m", f"gridnn.{name}", *arguments], time.perf_counter()
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, line)
    return time.perf_counter() - started, usage.ru_maxrss / 1e6
