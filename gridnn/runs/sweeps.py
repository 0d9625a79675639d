"""What a sweep adds to its jobs: folders named by what varies, and at the end a table and a verdict."""

import hashlib
import re
import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf, open_dict


def job_name(varying: set[str], overrides: Iterable[str]) -> str:
    """Safe as one folder's name, and distinct for distinct jobs."""
    exact = ",".join(override for override in overrides if override.partition("=")[0] in varying) or "run"
    rounded = re.sub(r"\d+\.\d{6,}(e-?\d+)?", lambda number: f"{float(number[0]):.3g}", exact)
    safe = re.sub(r"[^\w=,.+-]+", "_", rounded.replace("'", ""))[:100]
    return safe if safe == exact else f"{safe}-{hashlib.sha256(exact.encode()).hexdigest()[:6]}"


class Sweep(Callback):
    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        presets = [f"{key}={values}" for key, values in (config.hydra.sweeper.get("params") or {}).items()]
        overrides = OverridesParser.create().parse_overrides([*presets, *config.hydra.overrides.task])
        latest = {override.get_key_element(): override for override in overrides}
        varying = {key for key, override in latest.items() if override.is_sweep_override()}
        # Launchers hand the resolvers to their workers.
        OmegaConf.register_new_resolver("varied", partial(job_name, varying), replace=True)
        if "ray" in config.hydra.launcher:
            # Hydra's launcher would ask for a 75 MB object store, which Ray refuses when it joins a running cluster.
            init = config.hydra.launcher.ray.init
            with open_dict(init):
                init.setdefault("object_store_memory", None)
        self.folder = Path(config.hydra.sweep.dir)
        self.earlier_failures = self._failures()

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        from gridnn.runs.comparison import compare

        failed = self._failures() - self.earlier_failures
        try:
            print(f"\n{compare(self.folder)}")
        finally:  # Hydra turns a callback's errors into warnings
            if failed:
                sys.exit(f"Error: {len(failed)} of the jobs failed. Each one's folder has the cause in error.txt.")

    def _failures(self) -> set[tuple[Path, int]]:
        return {(path, path.stat().st_mtime_ns) for path in self.folder.rglob("error.txt")}
