"""A fleet of hourly feeders at 24 leads, through the commands: its training, and a day's job."""

import json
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
from gridnn.storage import folder as stored

TRAINED = 50
FEEDERS = 1000
WEEKS = 9
DAYS = 4


def daily_job() -> Iterator[tuple[str, bool]]:
    times = {1: np.inf, 2: np.inf}
    with tempfile.TemporaryDirectory() as name:
        yield f"{TRAINED} feeders trained in {prepare(Path(name)):.0f} s", True
        for day, workers in zip(range(DAYS), (1, 2, 1, 2), strict=True):
            files = f"dataset.path=day{day}.csv", "forecast_output=out.csv"
            seconds, memory = command(Path(name), "update", "run=fleet", *files, f"workers={workers}")
            whole = len(pd.read_csv(Path(name, "out.csv"))) == 24 * FEEDERS
            times[workers] = min(times[workers], seconds)
            text = f"{FEEDERS:,} feeders' day with workers={workers}: {seconds:.1f} s"
            yield f"{text}, {memory:.2f} GB in the largest process (under 0.6)", whole and memory < 0.6
    yield f"two workers are {times[1] / times[2]:.2f}x as fast as one (at least 1.6x)", times[1] >= 1.6 * times[2]


def prepare(folder: Path) -> float:
    """Write the fleet and its days' files, and give the seconds of training. Most models are copies of the others."""
    load = gridnn.load_dataset("load")["load"]
    # Each feeder is another stretch of the built-in load, at the same time of the week, with noise of its own.
    rows = np.arange(WEEKS * 168 + DAYS * 24)[:, None] + 168 * (np.arange(FEEDERS) % TRAINED)
    noisy = load.to_numpy()[rows] * np.random.default_rng(0).normal(1, 0.02, rows.shape)
    feeders = pd.DataFrame(noisy.round(1), load.index[: len(rows)]).add_prefix("feeder")
    feeders.iloc[: WEEKS * 168, :TRAINED].to_csv(folder / "past.csv")
    for day in range(DAYS):
        feeders[WEEKS * 168 + 24 * day :][:24].to_csv(folder / f"day{day}.csv")
    data = "dataset=file", "dataset.path=past.csv", "dataset.target=*", "forecast.horizon=24", "split.test=0"
    seconds = command(folder, "train", "-m", *data, "hydra/launcher=joblib", "hydra.sweep.dir=fleet")[0]
    runs = {json.loads(path.read_text())["series"]: path.parent for path in folder.glob("fleet/*/run.json")}
    for number in range(TRAINED, FEEDERS):
        _copy(runs[original := f"feeder{number % TRAINED}"], f'"{original}"', f'"feeder{number}"')
    return seconds


def _copy(run: Path, name: str, new_name: str) -> None:
    copy = run.with_name(new_name.strip('"'))
    (description, tensors) = stored.read(run / "model")
    kept = {key: value for key, value in description.items() if key not in ("checksum", "tensors")}
    stored.write(copy / "model", json.loads(json.dumps(kept).replace(name, new_name)), tensors, None)
    (copy / "run.json").write_text((run / "run.json").read_text().replace(name, new_name))


def command(folder: Path, name: str, *arguments: str) -> tuple[float, float]:
    """Seconds, and the peak memory in GB of the command or of any of its workers."""
    line = [sys.executable, "-m", f"gridnn.{name}", *arguments]
    started = time.perf_counter()
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, line)
    return time.perf_counter() - started, usage.ru_maxrss / 1e6
