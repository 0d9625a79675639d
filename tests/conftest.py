import logging
import math
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hydra.core.hydra_config import HydraConfig
from hypothesis import settings
from scipy.signal import lfilter

from gridnn.runs.process import manage_memory_cheaply

settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
manage_memory_cheaply()  # with torch in memory, the usual frequent collections take a tenth of the time

RAY = "127.0.0.1:6379"
SMALL = {"members": 2, "model_options": {"hidden": 3}}  # a quick forecaster, for tests that do not judge its accuracy


def make_load(days=60, step="1h", seed=0, zone=None):
    """A daily cycle, a temperature that moves it, and noise with a memory."""
    times = pd.date_range(
        "2023-02-01", periods=days * (pd.Timedelta("1D") // pd.Timedelta(step)), freq=step, tz=zone, name="time"
    )
    weather, noise = lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(size=(2, len(times))))
    load = 100 + 20 * np.sin(times.hour * np.pi / 12) + 3 * weather + noise
    return pd.DataFrame({"load": load, "temperature": weather}, times).round(3)


@pytest.fixture
def load():
    return make_load()


def run_module(module, *arguments, cwd, prefix=(), **environment):
    command = [*prefix, sys.executable, "-m", f"gridnn.{module}", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, timeout=280)


def on_ray(folder, module, *arguments, nodes=2):
    """Runs a command beside a cluster of two nodes on loopback, and requires that so many did some of its work."""
    done = run_module(module, *arguments, cwd=folder, prefix=[Path(__file__).parents[1] / "scripts/loopback_ray.sh"])
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(done.stdout.rpartition("Nodes that ran jobs:")[2]) >= nodes, done.stdout


@pytest.fixture
def command(tmp_path):
    """Runs a command as a user would, in an empty folder, and requires the given outcome."""

    def run(module, *arguments, succeeds=True, **environment):
        done = run_module(module, *arguments, cwd=tmp_path, **environment)
        assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
        assert "Traceback" not in done.stdout + done.stderr, done.stdout + done.stderr
        return done.stdout if succeeds else done.stdout + done.stderr

    return run


def prepare_for_commands(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("HYDRA_FULL_ERROR", "0")
    monkeypatch.setattr(sys, "argv", [])
    HydraConfig.instance().cfg = None  # --help leaves it set, with the folder of an earlier test
    monkeypatch.setattr("gridnn.runs.training.provenance._STARTED", math.inf)  # as if each command had just begun
    root = logging.getLogger()
    monkeypatch.setattr(root, "handlers", [])
    monkeypatch.setattr(root, "level", root.level)


def run_here(module, *arguments):
    """Runs a command without a new interpreter, which saves importing torch again. Returns its message of failure."""
    sys.argv = [module, *map(str, arguments)]
    try:
        runpy.run_module(f"gridnn.{module}", run_name="__main__", alter_sys=True)
    except SystemExit as stop:
        return str(stop.code or "")
    return ""


@pytest.fixture
def in_process(tmp_path, monkeypatch, capsys):
    """Like `command`, but in this interpreter."""
    prepare_for_commands(tmp_path, monkeypatch)

    def run(module, *arguments, succeeds=True):
        failure = run_here(module, *arguments)
        printed = capsys.readouterr().out
        assert bool(failure) != succeeds, printed + failure
        return printed + failure

    return run


def make_sun(days, seed=0):
    """Hourly: zero from 18:00 to 06:00, and from 70 to 100 at noon."""
    times, random = pd.date_range("2023-05-01", periods=24 * days, freq="h", name="time"), np.random.default_rng(seed)
    clear = np.sin((times.hour.to_numpy() - 6) * np.pi / 12).round(9).clip(0)
    return pd.Series(
        clear * random.uniform(70, 100, days).repeat(24) * random.normal(1, 0.03, len(times)), times, name="pv"
    )


def rmse_of(forecasts, truth):
    return float(np.sqrt(np.mean((forecasts["predicted"].to_numpy() - truth[forecasts["time"]].to_numpy()) ** 2)))


def make_runs(truth, hours=36):
    """A run of the temperature every six hours, whose error grows with its lead."""
    random, runs = np.random.default_rng(1), []
    for start in range(0, len(truth), 6):
        run = truth[["temperature"]][start : start + hours]
        runs.append(run.add(np.arange(len(run)) / 12 * random.normal(), axis=0).assign(issued=run.index[0]))
    return pd.concat(runs).round({"temperature": 3})
