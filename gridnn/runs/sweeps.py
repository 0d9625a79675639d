"""What a sweep adds to its jobs: folders named by what varies, arms that are alike otherwise, and a verdict."""

import hashlib
import json
import re
import sys
from collections.abc import Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import IntervalSweep, Override
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf, open_dict

from gridnn.runs.shell import telling_mistakes
from gridnn.runs.training.context import SweepContext


def job_name(varying: set[str], twins: bool, overrides: Iterable[str]) -> str:
    """Safe as one folder's name, and distinct for distinct jobs even where file names ignore case.

    `twins` says whether the sweep has two values that differ only in case.
    """
    exact = ",".join(override for override in overrides if override.partition("=")[0] in varying) or "run"
    rounded = re.sub(r"\d+\.\d{6,}(e-?\d+)?", lambda number: f"{float(number[0]):.3g}", exact)
    safe = re.sub(r"[^\w=,.+-]+", "_", rounded.replace("'", "")).encode()[:100].decode(errors="ignore")
    plain = safe == exact and (not twins or exact == exact.casefold())
    return safe if plain else f"{safe}-{hashlib.sha256(exact.encode(errors='replace')).hexdigest()[:8]}"


class Sweep(Callback):
    """Hydra turns a callback's errors into warnings, so those that matter end the process here."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        from gridnn.runs.training import fleet

        self.folder = Path(config.hydra.sweep.dir).absolute()
        with telling_mistakes():
            self.fleet = fleet.expand(config, self.folder)
        presets = [f"{key}={values}" for key, values in (config.hydra.sweeper.get("params") or {}).items()]
        task: Any = OmegaConf.to_container(config.hydra.overrides.task)
        latest = {
            override.get_key_element(): override
            for override in OverridesParser.create().parse_overrides([*presets, *task])
        }
        keys = {key: _numeric(override) for key, override in latest.items() if override.is_sweep_override()}
        keys |= {f"dataset.{self.fleet}": False} if self.fleet else {}
        twins = any(_has_twins(override) for override in latest.values() if override.is_choice_sweep())
        # Launchers hand the resolvers to their workers.
        OmegaConf.register_new_resolver("varied", partial(job_name, set(keys), twins), replace=True)
        described = json.dumps(asdict(SweepContext(keys, self.fleet, str(self.folder))))
        OmegaConf.register_new_resolver("swept", partial(str, described), replace=True)
        if "ray" in config.hydra.launcher:
            # Hydra's launcher would ask for a 75 MB object store, which Ray refuses when it joins a running cluster.
            init = config.hydra.launcher.ray.init
            with open_dict(init):
                init.setdefault("object_store_memory", None)
        self.earlier_failures = self._failures()

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        from gridnn.runs.training import comparison, fleet

        failed = self._failures() - self.earlier_failures
        try:
            print(f"\n{fleet.conclude(self.folder) if self.fleet else comparison.compare(self.folder)}")
        finally:
            if failed:
                sys.exit(f"Error: {len(failed)} of the jobs failed. Each one's folder has the cause in error.txt.")

    def _failures(self) -> set[tuple[Path, int]]:
        return {(path, path.stat().st_mtime_ns) for path in self.folder.rglob("error.txt")}


def _numeric(override: Override) -> bool:
    if isinstance(override.value(), IntervalSweep):
        return True
    return all(type(value) in (int, float) for value in override.sweep_iterator())


def _has_twins(override: Override) -> bool:
    values = set(override.sweep_string_iterator())
    return len({value.casefold() for value in values}) < len(values)
