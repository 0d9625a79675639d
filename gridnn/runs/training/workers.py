"""The processes in which a sweep's jobs run."""

import multiprocessing
import threading
from functools import cache
from importlib import import_module

from omegaconf import DictConfig

from gridnn.runs.process import start_worker


def start_workers(launcher: DictConfig) -> None:
    """Let joblib's workers import torch while Hydra still checks the jobs. The launcher then finds and reuses them."""
    if launcher.n_jobs == 1:
        return
    from joblib import Parallel, delayed, effective_n_jobs

    alike = {name: launcher[name] for name in ("n_jobs", "prefer", "temp_folder", "max_nbytes", "mmap_mode")}
    imports = [delayed(_import_a_job)() for _ in range(effective_n_jobs(launcher.n_jobs))]
    threading.Thread(target=Parallel(backend="loky", batch_size=1, **alike), args=(imports,), daemon=True).start()


@cache
def prepare_worker() -> None:
    """Make a process that joblib has started end with the sweep. Ray looks after its own."""
    if parent := multiprocessing.parent_process():
        start_worker(int(parent.pid or 0))


def _import_a_job() -> None:
    prepare_worker()
    import_module("gridnn.runs.training.job")
    import_module("gridnn.forecast.building")
