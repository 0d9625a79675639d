"""A fleet of hourly feeders at 24 leads, through the commands: its training, and a day's job with its totals."""

import json
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import gridnn
from gridnn.storage import folder as stored
from gridnn.storage.fleet import read_manifest, write_manifest
from gridnn.storage.manifest import MODEL, SERVED

TRAINED = 50
FEEDERS = 1000
TOTALS = 10
WEEKS = 9
DAYS = 4


def daily_job() -> Iterator[tuple[str, bool]]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield f"{TRAINED} feeders trained in {prepare(folder):.0f} s", True
        shutil.copytree(folder / "fleet", folder / "small")
        grow(folder, "small", FEEDERS // 5)
        grow(folder, "fleet", FEEDERS)
        small_seconds, small_memory = min(one_day(folder, "small", day, workers=1) for day in range(2))
        days = [one_day(folder, "fleet", day, workers=1 + day % 2) for day in range(DAYS)]
        record = sum(path.stat().st_size for path in folder.glob("fleet/*/model/record/**/*.parquet")) / FEEDERS / DAYS

    best = {workers: min(days[workers - 1 :: 2]) for workers in (1, 2)}
    for workers, (seconds, memory) in best.items():
        text = f"{FEEDERS:,} feeders' day with workers={workers}: {seconds:.1f} s"
        yield f"{text}, {memory:.2f} GB in the largest process (under 0.6)", memory < 0.6
    seconds, memory = best[1]
    gain = seconds / best[2][0]
    yield f"two workers are {gain:.2f}x as fast as one (at least 1.5x)", gain >= 1.5
    growth = f"{seconds / small_seconds:.1f}x the time (at most 5x) and {memory / small_memory:.2f}x the memory"
    yield (
        f"five times the feeders take {growth} (at most 1.3x)",
        seconds <= 5 * small_seconds and memory <= 1.3 * small_memory,
    )
    yield f"the record grows by {record / 1000:.0f} kB for each feeder and day", True


def one_day(folder: Path, fleet: str, day: int, workers: int) -> tuple[float, float]:
    files = f"dataset.path={fleet}_day{day}.csv", f"dataset.sites={fleet}_sites.csv", "forecast_output=out.csv"
    spent = command(folder, "update", f"run={fleet}", *files, f"workers={workers}")
    feeders = len(pd.read_csv(folder / f"{fleet}_sites.csv"))
    if len(pd.read_csv(folder / "out.csv")) != 24 * (feeders + TOTALS):
        raise RuntimeError("The day's job has left out some forecasts.")
    return spent


def readings(count: int) -> pd.DataFrame:
    """Each feeder is another stretch of the built-in load, at the same time of the week, with noise of its own."""
    load = gridnn.load_dataset("load")["load"]
    rows = np.arange(WEEKS * 168 + DAYS * 24) + 168 * (np.arange(count)[:, None] % TRAINED)
    noisy = load.to_numpy()[rows] * np.random.default_rng(0).normal(1, 0.02, rows.shape)
    return pd.DataFrame(noisy.round(1).T, load.index[: rows.shape[1]]).add_prefix("feeder")


def prepare(folder: Path) -> float:
    """Train the first feeders, and give the seconds that this took."""
    readings(TRAINED)[: WEEKS * 168].to_csv(folder / "past.csv")
    data = "dataset=file", "dataset.path=past.csv", "dataset.target=*", "forecast.horizon=24", "split.test=0"
    return command(folder, "train", "-m", *data, "hydra/launcher=joblib", "hydra.sweep.dir=fleet")[0]


def grow(folder: Path, fleet: str, count: int) -> None:
    """Fill the fleet up with copies of its models, and write its days' files and its table of totals."""
    manifest = read_manifest(folder / fleet)
    for number in range(TRAINED, count):
        original, copy = f"feeder{number % TRAINED}", f"feeder{number}"
        manifest.entry(copy).state = SERVED
        places = [folder / fleet / manifest.members[series].folder / MODEL for series in (original, copy)]
        _copy(places[0], places[1], names=(f'"{original}"', f'"{copy}"'))
    write_manifest(folder / fleet, manifest)
    feeders = readings(count)
    for day in range(DAYS):
        feeders[WEEKS * 168 + 24 * day :][:24].to_csv(folder / f"{fleet}_day{day}.csv")
    totals = [f"station{number * TOTALS // count}" for number in range(count)]
    pd.DataFrame({"series": feeders.columns, "total": totals}).to_csv(folder / f"{fleet}_sites.csv", index=False)


def _copy(original: Path, copy: Path, names: tuple[str, str]) -> None:
    description, tensors = stored.read(original)
    kept = {key: value for key, value in description.items() if key not in ("checksum", "tensors")}
    stored.Contents.of(json.loads(json.dumps(kept).replace(*names)), tensors).write(copy)
    (copy / stored.STATUS).write_text((original / stored.STATUS).read_text().replace(*names))


def command(folder: Path, name: str, *arguments: str) -> tuple[float, float]:
    """Give the seconds, and the peak memory in GB of the command or of any of its workers.

    A command inherits the peak memory of the process that starts it, so a fresh process does that.
    """
    line = [sys.executable, "-m", f"gridnn.{name}", *arguments]
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        return fresh.submit(_measure, line, folder).result()


def _measure(line: list[str], folder: Path) -> tuple[float, float]:
    started = time.perf_counter()
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise subprocess.CalledProcessError(status, line)
    return time.perf_counter() - started, usage.ru_maxrss / 1e6
