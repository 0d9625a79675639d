"""What a sweep adds to its jobs: folders named by what varies, the cores, one progress bar, and a verdict."""

import hashlib
import json
import math
import re
import sys
from collections.abc import Collection, Iterable
from dataclasses import asdict
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.core.utils import JobReturn, JobStatus
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf, open_dict

from gridnn.runs.comparing.files import USUAL, files_of_a_comparison
from gridnn.runs.record import NAME, RunRecord
from gridnn.runs.shell import telling_mistakes
from gridnn.runs.training.context import SweepContext
from gridnn.runs.training.tally import Tally
from gridnn.training.session import available_threads

FEWEST_PARALLEL_JOBS = 4  # fewer gain less than it costs to start a process for each
# A null forecast.method depends on these options, so it could differ between the arms that vary them.
_CHANGING_THE_METHOD = {
    *("model", "optimizer", "features", "arm", "experiment"),
    *("optimizer._target_", "features._target_", "forecast.members", "forecast.strategy"),
}
# Other values of these make another arm, which must not replace an earlier one.
_NAMING_AN_ARM = {"task", "dataset", "dataset.path", "dataset.target", "model", "optimizer", "features", "arm"}


def job_name(fixed: set[str], twins: bool, earlier: dict[str, list[str]], overrides: Iterable[str]) -> str:
    """Safe as one folder's name, and distinct for distinct jobs even where file names ignore case.

    It has each override but the `fixed` ones, since a search may add options of its own. `twins` says whether the
    sweep has two values that differ only in case. `earlier` has the overrides of the jobs in the sweep's folder.
    """
    varied = ",".join(override for override in overrides if override.partition("=")[0] not in fixed) or "run"
    name = _safe_name(varied, twins)
    arm = _arm_of(overrides)
    if name not in earlier or _arm_of(earlier[name]) == arm:
        return name
    unnamed = [override for override in arm if override.partition("=")[0] in fixed]
    return _safe_name("+".join([varied, *(unnamed or ["defaults"])]), twins)


def _arm_of(overrides: Iterable[str]) -> list[str]:
    return sorted(override for override in overrides if override.partition("=")[0] in _NAMING_AN_ARM)


def _safe_name(exact: str, twins: bool) -> str:
    rounded = re.sub(r"\d+\.\d{6,}(e-?\d+)?", lambda number: f"{float(number[0]):.3g}", exact)
    safe = re.sub(r"[^\w=,.+-]+", "_", rounded.replace("'", "")).encode()[:100].decode(errors="ignore")
    plain = safe == exact and (not twins or exact == exact.casefold())
    return safe if plain else f"{safe}-{hashlib.sha256(exact.encode(errors='replace')).hexdigest()[:8]}"


def register_resolvers(
    context: SweepContext | None = None,
    fixed: Iterable[str] = (),
    twins: bool = False,
    earlier: dict[str, list[str]] | None = None,
) -> None:
    """Give the config's own interpolations their values, which a launcher hands to its workers."""
    described = json.dumps(asdict(context or SweepContext()))
    OmegaConf.register_new_resolver("varied", partial(job_name, set(fixed), twins, earlier or {}), replace=True)
    OmegaConf.register_new_resolver("swept", partial(str, described), replace=True)


def register_workers(count: int = 1) -> None:
    """Give the default launcher its number of processes."""
    OmegaConf.register_new_resolver("workers", partial(int, count), replace=True)


class Sweep(Callback):
    """The hooks of a sweep. Hydra turns their errors into warnings, so those that matter end the process here."""

    tally: Tally | None = None  # outside a sweep there is none

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        self.folder = Path(config.hydra.sweep.dir).absolute()
        with telling_mistakes():
            _prepare_the_launcher(config)
            from gridnn.runs.training.fleet import FleetSweep  # only now, so that the workers start meanwhile

            self.fleet = FleetSweep.of(config, self.folder, _final_overrides(config))
            if self.fleet:
                self.fleet.begin(config)
                _prepare_the_launcher(config)  # again, since each series has become a job
            if not (self.fleet and self.fleet.trains_a_fleet):
                files_of_a_comparison(self.folder).claim(USUAL)
        self._describe_the_jobs(config)
        import_module("gridnn.runs.comparing.comparison")  # now, while the workers are still starting
        self.tally = Tally.begin(self.folder, _count_the_jobs(config))

    def _describe_the_jobs(self, config: DictConfig) -> None:
        """Give all the jobs one method, and tell each what the sweep varies, by which its folder is named."""
        overrides = _final_overrides(config)
        swept = {key: override for key, override in overrides.items() if override.is_sweep_override()}
        keys = {*swept, *([f"dataset.{self.fleet.by}"] if self.fleet else [])}
        earlier = {} if self.fleet else _finished_jobs(self.folder)
        swept_before = {part.partition("=")[0] for name in earlier for part in name.split(",")}
        varied = keys | (swept_before & overrides.keys())
        fixed = overrides.keys() - varied
        leaves_it_open = config.task.name == "forecast" and config.forecast.method is None
        if leaves_it_open and varied & _CHANGING_THE_METHOD and "forecast.method" not in keys:
            _override(config, "forecast.method", _common_method(config, varied))
            fixed.add("forecast.method")
        twins = any(_has_twins(override) for override in swept.values() if override.is_choice_sweep())
        context = SweepContext(sorted(keys), self.fleet.by if self.fleet else None, str(self.folder))
        register_resolvers(context, fixed, twins, earlier)

    def on_job_start(self, config: DictConfig, **_: Any) -> None:
        if self.tally:
            self.tally.begin_job(Path(config.hydra.runtime.output_dir), quiet=not config.hydra.verbose)

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **_: Any) -> None:
        if self.tally:
            self.tally.end_job(failed=job_return.status != JobStatus.COMPLETED or job_return.return_value == math.inf)

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        from gridnn.runs.comparing.comparison import compare

        assert self.tally
        warnings, failed = self.tally.end()
        with telling_mistakes():
            print(*warnings, (self.fleet and self.fleet.conclude()) or compare(self.folder), sep="\n")
        if failed:
            sys.exit(f"Error: {failed} of the jobs failed. Each one's folder has the cause in error.txt.")


def _finished_jobs(folder: Path) -> dict[str, list[str]]:
    """The overrides of each job that an earlier sweep finished here, by its folder's name. A fleet's are left out."""
    records = {path.parent.name: RunRecord.read(path.parent) for path in folder.glob(f"*/{NAME}")}
    return {name: own.overrides for name, own in records.items() if own and own.score is not None and not own.fleet}


def _final_overrides(config: DictConfig) -> dict[str, Override]:
    """The last override of each option, with an experiment's own. The sweeper is left with no earlier ones."""
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    task: Any = OmegaConf.to_container(config.hydra.overrides.task)
    given = {override.get_key_element(): override for override in parser.parse_overrides(task)}
    config.hydra.overrides.task = [override.input_line for override in given.values()]
    presets = [f"{key}={values}" for key, values in (config.hydra.sweeper.get("params") or {}).items()]
    return {override.get_key_element(): override for override in parser.parse_overrides(presets)} | given


def _prepare_the_launcher(config: DictConfig) -> None:
    launcher = config.hydra.launcher
    register_workers(_workers(config))
    if "n_jobs" in launcher:
        from gridnn.runs.training.workers import start_forkserver  # here, since a single run does without joblib

        start_forkserver(launcher.n_jobs)
    if "ray" in launcher:
        # Hydra's launcher would ask for a 75 MB object store, which Ray refuses when it joins a running cluster.
        with open_dict(launcher.ray.init):
            launcher.ray.init.setdefault("object_store_memory", None)


def _workers(config: DictConfig) -> int:
    """Jobs on an accelerator would compete for its memory, so they take turns."""
    jobs = _count_the_jobs(config)
    if jobs < FEWEST_PARALLEL_JOBS or config.device != "cpu" or config.threads is not None:
        return 1
    return min(available_threads(), config.hydra.sweeper.get("n_jobs") or jobs)


def _count_the_jobs(config: DictConfig) -> int:
    return config.hydra.sweeper.get("n_trials") or math.prod(map(_count, _final_overrides(config).values()))


def _count(override: Override) -> int:
    return sum(1 for _ in override.sweep_iterator()) if override.is_discrete_sweep() else 1


def _override(config: DictConfig, key: str, value: str) -> None:
    """Set an option for all the jobs. As an override, it is in each job's stored config and in its command."""
    task: Any = OmegaConf.to_container(config.hydra.overrides.task)
    others = [override for override in task if override.partition("=")[0] != key]
    config.hydra.overrides.task = [*others, f"{key}={value}"]


def _common_method(config: DictConfig, swept: Collection[str]) -> str:
    several = "forecast.members" in swept or config.forecast.members not in (None, 1)
    return "ensemble" if several else "single"


def _has_twins(override: Override) -> bool:
    values = set(override.sweep_string_iterator())
    return len({value.casefold() for value in values}) < len(values)
