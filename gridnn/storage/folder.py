"""A folder that holds one JSON description and its tensors, and is only ever replaced whole.

The tensors' file is named after its content and written first. Replacing model.json then switches to it in one step.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from filelock import FileLock, Timeout

from gridnn.errors import InputError
from gridnn.files import write_atomically

FORMAT_VERSION = 2
DESCRIPTION = "model.json"
LOCK_SECONDS = 600
_TENSORS = re.compile(r"tensors-[0-9a-f]{16}\.safetensors")


def locate(folder: Path) -> Path:
    """The folder of the model, given that or its run's."""
    for place in (folder, folder / "model"):
        if (place / DESCRIPTION).is_file():
            return place.resolve()
    raise InputError(f"There is no model in {folder}: {DESCRIPTION} is missing. Name a run's folder, or its model/.")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for any other writer. The operating system frees the lock of a process that was killed."""
    lock = FileLock(folder / ".lock", timeout=LOCK_SECONDS, is_singleton=True)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout as error:
        raise InputError(
            f"Another process has held {folder} for {LOCK_SECONDS} s. Try again when it is done."
        ) from error
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}.") from error
    try:
        yield
    finally:
        lock.release()


def write(folder: Path, description: dict[str, Any], tensors: dict[str, np.ndarray], replacing: str | None) -> str:
    """Returns the new checksum. If the folder's is no longer `replacing`, someone else's update would be lost."""
    content = safetensors.numpy.save({name: np.require(array, requirements="C") for name, array in tensors.items()})
    name = f"tensors-{hashlib.sha256(content).hexdigest()[:16]}.safetensors"
    try:
        description = json.loads(
            json.dumps({"format_version": FORMAT_VERSION, "tensors": name} | description, default=_plain)
        )
    except TypeError as error:
        raise InputError(f"The model's options cannot be stored as JSON: {error}.") from error
    description["checksum"] = _checksum(description, content)
    with locked(folder):
        if replacing and (folder / DESCRIPTION).exists() and _describe(folder).get("checksum") != replacing:
            raise InputError(
                f"The model in {folder} has changed since it was loaded. Load it again, and repeat the update."
            )
        write_atomically(folder / name, content)
        write_atomically(folder / DESCRIPTION, _one_key_to_a_line(description))
        for path in list(folder.iterdir()):
            if (_TENSORS.fullmatch(path.name) and path.name != name) or re.fullmatch(
                r"\.(tensors-|model\.json|status\.json).*\.partial", path.name
            ):
                path.unlink()
    return description["checksum"]


def read(folder: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    description = _describe(folder)
    version, name = description.get("format_version"), str(description.get("tensors"))
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"The model in {folder} has the newer format version {version}; this gridnn reads up to {FORMAT_VERSION}. "
            "Upgrade gridnn."
        )
    if version not in range(1, FORMAT_VERSION + 1) or not _TENSORS.fullmatch(name):
        raise damaged(folder, f"{DESCRIPTION} lacks its format version or its tensors' name")
    try:
        content = (folder / name).read_bytes()
    except OSError as error:
        if _describe(folder) != description:  # an update has just replaced it
            return read(folder)
        raise damaged(folder, f"{name} cannot be read ({error.strerror})") from error
    if _checksum(description, content) != description.get("checksum"):
        raise damaged(folder, f"{name} and {DESCRIPTION} do not match their checksum")
    return description, {name: array.copy() for name, array in safetensors.numpy.load(content).items()}


def damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"The model in {folder} is damaged: {cause}. Restore a copy, or train again.")


def _describe(folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((folder / DESCRIPTION).read_bytes()))
    except (OSError, TypeError, ValueError) as error:
        raise damaged(folder, f"{DESCRIPTION} cannot be read ({error})") from error


def _one_key_to_a_line(description: dict[str, Any]) -> str:
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in description.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _checksum(description: dict[str, Any], content: bytes) -> str:
    text = json.dumps({key: value for key, value in description.items() if key != "checksum"}, sort_keys=True)
    return hashlib.sha256(text.encode() + content).hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"{value!r} is not a number, a text or a list")
