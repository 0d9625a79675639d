"""What the command line of `train` needs before Hydra reads it."""

from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Glob
from hydra.errors import HydraException

from gridnn.files import CONF

_GROUPS_WITH_OPTIONS = ("model", "optimizer", "features", "task")


def prepared(arguments: list[str]) -> list[str]:
    """Before each sweep over a group goes its first choice, and a config's path is made absolute.

    Hydra checks a sweep's other options against the group's default, and would refuse `optimizer.particles` beside
    `optimizer=pso,bam_pso`. It would also take a relative path from gridnn's source, not from the user's folder.

    >>> prepared(["-m", "optimizer=pso,bam_pso", "optimizer.particles=5"])
    ['-m', 'optimizer=pso', 'optimizer=pso,bam_pso', 'optimizer.particles=5']
    """
    words = []
    for before, word in zip(["", *arguments], arguments, strict=False):
        key, _, value = word.partition("=")
        if before in ("--config-path", "-cp"):
            words.append(_absolute(word))
        elif word.startswith("--config-path="):
            words.append(f"{key}={_absolute(value)}")
        elif key in _GROUPS_WITH_OPTIONS and (choice := _first_choice(word)):
            words += [f"{key}={choice}", word]
        else:
            words.append(word)
    return sorted(words, key=lambda word: word not in ("-m", "--multirun"))  # which argparse refuses among overrides


def _absolute(path: str) -> str:
    return str(Path(path).absolute()) if Path(path).is_dir() else path


def _first_choice(word: str) -> str | None:
    """The first value of a sweep, or None if the override is no sweep."""
    try:
        (override,) = OverridesParser.create().parse_overrides([word])
    except HydraException:  # Hydra will report it
        return None
    if isinstance(pattern := override.value(), Glob):
        names = sorted(path.stem for path in (CONF / override.key_or_group).glob("*.yaml"))
        return next(iter(pattern.filter(names)), None)
    return next(iter(override.sweep_string_iterator())) if override.is_choice_sweep() else None
