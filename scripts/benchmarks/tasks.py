"""How the cost of regression and simulation grows with their rows and their sequences."""

import multiprocessing
import resource
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from gridnn.tasks.base import Task
from gridnn.tasks.datasets import friedman, narendra
from gridnn.tasks.predictor import Predictor
from gridnn.tasks.regression import Regression
from gridnn.tasks.rows import Columns, Rows
from gridnn.tasks.simulation import Simulation
from gridnn.training.presets import resolve, standalone
from gridnn.training.session import Session
from gridnn.training.settings import Settings

STEPS = 100  # in each of many sequences
# Each job's task, its model, whether it has many sequences, and the rows of its smaller size.
JOBS: dict[str, tuple[Task, str, bool, int]] = {
    "regression, MLP": (Regression(), "mlp", False, 100_000),
    "simulation, RMLP, one sequence": (Simulation(), "rmlp", False, 20_000),
    "simulation, Elman, many sequences": (Simulation(), "elman", True, 100_000),
    "simulation, GRU, many sequences": (Simulation(), "gru", True, 10_000),
}


def scaling() -> Iterator[tuple[str, bool]]:
    """Time three epochs of LM and the prediction of all the rows."""
    # A spawned process would inherit this one's peak memory.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver"), max_tasks_per_child=1) as fresh:
        for name, (*_, rows) in JOBS.items():
            short, long, memory = fresh.submit(_both_sizes, name).result()
            text = f"{name}, {rows:,} to {10 * rows:,} rows: {short:.2f} to {long:.2f} CPU s, {long / short:.1f}x"
            yield f"{text} (at most 15x); peak {memory:.2f} GB (under 2)", long <= 15 * short and memory < 2


def _both_sizes(name: str) -> tuple[float, float, float]:
    rows = JOBS[name][-1]
    _, short, long = (_seconds(name, size) for size in (1000, rows, 10 * rows))  # the first loads the kernels
    return short, long, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _seconds(name: str, count: int) -> float:
    task, model, many, _ = JOBS[name]
    x, y = narendra(count) if task.runs_freely else friedman(count)
    rows = Rows.of(x.to_numpy(), y.to_frame().to_numpy(), np.arange(count) // STEPS if many else None)
    optimizer = standalone("lm", {"epochs": 3})
    settings = Settings.of(optimizer.maker, optimizer.options)
    session = Session()

    started = time.process_time()
    with session.running():
        predictor = Predictor.untrained(task, Columns(list(x), ["y"]), rows, resolve("model", model, {}), 0, "cpu")
        predictor.train(rows, rows.take(slice(0)), settings, 0, session, watch=lambda point: None)
        predictor.predict(rows)
    return time.process_time() - started
