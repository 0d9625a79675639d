"""How a sweep hears from its jobs, wherever they run: each leaves a note in a folder that the sweep watches.

The jobs keep off the console. Their logs stay in their own folders, and their warnings are told once, at the end.
"""

import hashlib
import json
import logging
import multiprocessing
import threading
import uuid
from dataclasses import dataclass
from functools import cache, partial
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from filelock import FileLock

from gridnn.files import write_json
from gridnn.runs.process import start_worker
from gridnn.runs.progress import progress_bar

POLL_SECONDS = 0.25
MOST_WARNINGS = 10  # that are printed


class _Warnings(logging.Handler):
    """The distinct warnings that have been logged. A job's error is told by its record instead."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING and record.getMessage() not in self.messages:
            self.messages.append(record.getMessage())


class _Watcher(threading.Thread):
    """The thread that advances the sweep's progress bar, and owns the folder of the notes."""

    def __init__(self, sweep: Path, jobs: int) -> None:
        super().__init__(daemon=True)
        self.notes = TemporaryDirectory(prefix=".jobs-", dir=sweep, ignore_cleanup_errors=True)
        self.jobs = jobs
        self.stopped = threading.Event()

    def run(self) -> None:
        done = 0
        with progress_bar("jobs", tell=partial(print, flush=True)) as progress:  # the log may be a job's
            progress(0, self.jobs)
            while not self.stopped.wait(POLL_SECONDS):
                count = sum(1 for _ in Path(self.notes.name).glob("*.json"))
                progress(count - done, 0)
                done = count


@dataclass
class Tally:
    """The count of a sweep's jobs. A launcher copies it to its workers, without the watcher."""

    notes: Path
    watcher: _Watcher | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Tally, (self.notes,)

    @classmethod
    def begin(cls, sweep: Path, jobs: int) -> Self:
        sweep.mkdir(parents=True, exist_ok=True)
        watcher = _Watcher(sweep, jobs)
        watcher.start()
        return cls(Path(watcher.notes.name), watcher)

    def begin_job(self, folder: Path, quiet: bool) -> None:
        """A search may try the same values twice at once. The second trial waits, and then finds the job done."""
        if self.watcher is None:
            _prepare_worker()
        self.job = folder.name
        self.lock = FileLock(self.notes / f"{hashlib.sha256(bytes(folder)).hexdigest()[:24]}.lock")
        self.lock.acquire()
        self.collector = _Warnings()
        root = logging.getLogger()
        root.handlers = [handler for handler in root.handlers if not (quiet and handler.name == "console")]
        root.addHandler(self.collector)

    def end_job(self, failed: bool) -> None:
        logging.getLogger().removeHandler(self.collector)
        self.lock.release()
        note = {"job": self.job, "failed": failed, "warnings": self.collector.messages}
        write_json(self.notes / f"{uuid.uuid4().hex}.json", note, durable=False)

    def end(self) -> tuple[list[str], int]:
        """Give a line for each distinct warning, and the number of jobs that failed."""
        assert self.watcher
        self.watcher.stopped.set()
        self.watcher.join()
        notes = [json.loads(path.read_bytes()) for path in self.notes.glob("*.json")]
        self.watcher.notes.cleanup()
        jobs: dict[str, list[str]] = {}
        for note in sorted(notes, key=itemgetter("job")):
            for warning in note["warnings"]:
                jobs.setdefault(warning, []).append(note["job"])
        lines = [f"{own[0] if len(own) == 1 else f'{len(own)} jobs'}: {warning}" for warning, own in jobs.items()]
        if len(lines) > MOST_WARNINGS:
            lines[MOST_WARNINGS:] = [f"The jobs' train.log files have {len(lines) - MOST_WARNINGS} more warnings."]
        return lines, sum(note["failed"] for note in notes)


@cache
def _prepare_worker() -> None:
    """Make a process that joblib has started end with the sweep. Ray looks after its own."""
    if parent := multiprocessing.parent_process():
        start_worker(int(parent.pid or 0))
