"""What a run's result depends on besides its settings: the data, the code, and the libraries."""

import hashlib
import os
import platform
import site
import sys
import sysconfig
import time
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import gridnn
from gridnn.runs.training.folder import input_files

LIBRARIES = ("gridnn", "torch", "numpy", "numba", "pandas", "scipy", "hydra-core")

_PACKAGE = Path(gridnn.__file__).parent
_STARTED = time.time()


@cache
def versions() -> dict[str, str]:
    """The versions of the main libraries, and a checksum of gridnn's own source, which a researcher may have edited."""
    found = {"python": platform.python_version()}
    for library in LIBRARIES:
        with suppress(metadata.PackageNotFoundError):  # gridnn runs from a checkout too
            found[library] = metadata.version(library)
    source = b"".join(path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))
    return found | {"gridnn source": hashlib.sha256(source).hexdigest()[:12]}


def data_checksums(dataset: dict[str, Any]) -> dict[str, str]:
    """The SHA-256 of each file that the dataset reads."""
    built_in = _PACKAGE / "data" / "series" / f"{dataset['name']}.csv.gz"
    checksums = {built_in.name: _checksum(built_in)} if built_in.is_file() else {}
    return checksums | {str(path): _checksum(path) for path in input_files(dataset) if path.is_file()}


def own_code(settings: dict[str, Any]) -> dict[str, str]:
    """The SHA-256 of each of the user's modules that has been imported. Call it once the run has used them.

    Those are the modules outside Python's installation, and any package that a `_target_` names. A file that was
    edited after this process began gets no checksum, since its earlier text may be what ran.
    """
    targets = [str(group["_target_"]) for group in settings.values() if isinstance(group, dict) and "_target_" in group]
    named = {target.partition(".")[0] for target in targets} - {"gridnn", "torch"}
    standard = Path(sysconfig.get_path("stdlib"))
    installed = tuple(f"{folder}{os.sep}" for folder in (_PACKAGE, standard, *site.getsitepackages(), site.USER_SITE))
    checksums = {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and (name.partition(".")[0] in named or not file.startswith(installed)):
            path = Path(file)
            if path.is_absolute() and path.is_file():
                checksums[file] = _checksum(path) if path.stat().st_mtime < _STARTED else "edited during the run"
    return checksums


def is_unchanged(checksums: dict[str, str]) -> bool:
    return all(Path(file).is_file() and _checksum(Path(file)) == checksum for file, checksum in checksums.items())


def _checksum(path: Path) -> str:
    status = path.stat()
    return _checksum_as_of(path, status.st_size, status.st_ctime_ns, status.st_mtime_ns)


@cache
def _checksum_as_of(path: Path, *_: int) -> str:
    """A fleet's file is read once, and not for each of its series."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
