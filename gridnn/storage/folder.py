"""A folder that holds one JSON description and its tensors, and is only ever replaced whole.

The tensors' file is named after the checksum and written first. Replacing model.json then switches to it at once.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import safetensors.numpy
import xxhash
from filelock import FileLock, Timeout

from gridnn.errors import InputError
from gridnn.files import write_atomically

FORMAT_VERSION = 5
DESCRIPTION = "model.json"
STATUS = "status.json"
LOCK = ".lock"
LOCK_SECONDS = 600
TENSORS = re.compile(r"tensors-[0-9a-f]{16}\.safetensors")
_LINE = re.compile(r'^ "(\w+)": (.*[^,\n]),?$', re.MULTILINE)  # of a description: a key and its value
_PARTIAL = re.compile(r"\.(tensors-|model\.json|status\.json).*\.partial")


def locate(folder: Path) -> Path:
    """The folder of the model, given that or its run's."""
    for place in (folder, folder / "model"):
        if (place / DESCRIPTION).is_file():
            return place.resolve()
    raise InputError(f"There is no model in {folder}: {DESCRIPTION} is missing. Name a run's folder, or its model/.")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for any other writer. The operating system frees the lock of a process that was killed."""
    lock = FileLock(folder / LOCK, timeout=LOCK_SECONDS, is_singleton=True)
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


class Contents(NamedTuple):
    """The two files of a folder, ready to be written."""

    checksum: str
    description: str
    tensors: bytes

    @classmethod
    def of(cls, description: dict[str, Any], tensors: dict[str, np.ndarray]) -> Self:
        content = safetensors.numpy.save(tensors)
        texts = _texts({"format_version": FORMAT_VERSION} | description)
        checksum = _checksum(texts, content, FORMAT_VERSION)
        texts |= _texts({"tensors": _name_of_the_tensors(checksum), "checksum": checksum})
        lines = (f' "{key}": {text}' for key, text in texts.items())
        return cls(checksum, "{\n" + ",\n".join(lines) + "\n}\n", content)

    def write(self, folder: Path) -> None:
        """The caller must have `locked` the folder."""
        name = _name_of_the_tensors(self.checksum)
        write_atomically(folder / name, self.tensors)
        write_atomically(folder / DESCRIPTION, self.description)
        for path in list(folder.iterdir()):
            if (TENSORS.fullmatch(path.name) and path.name != name) or _PARTIAL.fullmatch(path.name):
                path.unlink()


def read(folder: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    text = _text_in(folder)
    description = _parsed(text, folder)
    version = description.get("format_version", 0)
    name = str(description.get("tensors"))
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"The model in {folder} has the newer format version {version}; this gridnn reads up to {FORMAT_VERSION}. "
            "Upgrade gridnn."
        )
    if version not in range(1, FORMAT_VERSION + 1) or not TENSORS.fullmatch(name):
        raise damaged(folder, f"{DESCRIPTION} lacks its format version or its tensors' name")
    try:
        content = (folder / name).read_bytes()
    except OSError as error:
        if describe(folder) != description:  # an update has just replaced it
            return read(folder)
        raise damaged(folder, f"{name} cannot be read ({error.strerror})") from error
    unsummed = ("checksum",) if version == 1 else ("checksum", "tensors")
    as_written = {key: value for key, value in _LINE.findall(text) if key not in unsummed}
    if _checksum(as_written, content, version) != description.get("checksum"):  # as after it has been laid out anew
        _require_its_checksum(description, unsummed, content, folder)
    return description, safetensors.numpy.load(content)


def damaged(folder: Path, cause: str) -> InputError:
    return InputError(f"The model in {folder} is damaged: {cause}. Restore a copy, or train again.")


def describe(folder: Path) -> dict[str, Any]:
    return _parsed(_text_in(folder), folder)


def holds(folder: Path, checksum: str) -> bool:
    """Say whether the folder has the model with that checksum, in the present format."""
    text = _text_in(folder)
    return text.startswith(f'{{\n "format_version": {FORMAT_VERSION},') and f'"{checksum}"' in text


def _text_in(folder: Path) -> str:
    try:
        return (folder / DESCRIPTION).read_text(encoding="utf-8-sig")
    except (OSError, ValueError) as error:
        raise damaged(folder, f"{DESCRIPTION} cannot be read ({error})") from error


def _parsed(text: str, folder: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (RecursionError, TypeError, ValueError) as error:
        raise damaged(folder, f"{DESCRIPTION} cannot be read ({error})") from error


def _require_its_checksum(description: dict[str, Any], unsummed: tuple[str, ...], content: bytes, folder: Path) -> None:
    try:
        texts = _texts({key: value for key, value in description.items() if key not in unsummed})
    except RecursionError as error:
        raise damaged(folder, f"{DESCRIPTION} is nested too deeply") from error
    if _checksum(texts, content, description["format_version"]) != description.get("checksum"):
        raise damaged(folder, f"{description['tensors']} and {DESCRIPTION} do not match their checksum")


def _name_of_the_tensors(checksum: str) -> str:
    return f"tensors-{checksum[:16]}.safetensors"


def _texts(description: dict[str, Any]) -> dict[str, str]:
    """Each value as JSON."""
    return {key: json.dumps(value, sort_keys=True, check_circular=False) for key, value in description.items()}


def _checksum(texts: dict[str, str], content: bytes, version: int) -> str:
    """Of the description with its keys sorted, and then of the tensors. It guards against damage, not forgery."""
    members = ", ".join(f'"{key}": {texts[key]}' for key in sorted(texts))
    digest = hashlib.sha256() if version < 3 else xxhash.xxh3_128()
    digest.update(f"{{{members}}}".encode())
    digest.update(content)
    return digest.hexdigest()
