"""The start of the processes in which a sweep's jobs run."""

import multiprocessing
import os
from multiprocessing import forkserver
from unittest.mock import patch

from joblib import effective_n_jobs
from joblib.externals.loky.backend.context import set_start_method

from gridnn.training.session import available_threads


def start_forkserver(n_jobs: int) -> None:
    """Let joblib fork its workers from one process, which imports torch while Hydra still checks the jobs."""
    workers = effective_n_jobs(n_jobs)
    if workers == 1 or "forkserver" not in multiprocessing.get_all_start_methods():
        return
    set_start_method("forkserver", force=True)
    forkserver.set_forkserver_preload(["gridnn.runs.training.preloaded"])
    share = max(available_threads() // workers, 1)
    with patch.dict(os.environ, OMP_NUM_THREADS=str(share)):  # joblib sets this only for workers that it spawns
        forkserver.ensure_running()
