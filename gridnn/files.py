"""Where the package's own files are, and how users' files are written."""

import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from gridnn.errors import InputError

_PACKAGE = Path(__file__).parent
# A wheel carries conf/ inside the package; a checkout has it at the top level.
CONF = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"


def write_atomically(path: Path, content: bytes | str | Iterable[bytes], durable: bool = True) -> None:
    """Replace `path` in one step: a kill or a full disk leaves the old file or the new one, whole.

    A symbolic link is written through, a file keeps its permissions, and a pipe or a device is simply written to.
    What is `durable` also survives a power cut.
    """
    encoded = content.encode(errors="surrogateescape") if isinstance(content, str) else content
    pieces = [encoded] if isinstance(encoded, bytes) else encoded
    try:
        if is_standard_output(path):
            sys.stdout.flush()
            sys.stdout.buffer.writelines(pieces)
            sys.stdout.buffer.flush()
        elif path.exists() and not (path.is_file() or path.is_dir()):
            path.write_bytes(b"".join(pieces))
        else:
            _replace(Path(os.path.realpath(path)) if path.is_symlink() else path, pieces, durable)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. What was there is unchanged.") from error


def is_standard_output(path: Path) -> bool:
    return path.as_posix() in ("/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def write_json(path: Path, content: Any, durable: bool = True) -> None:
    write_atomically(path, json.dumps(content, indent=1, allow_nan=False) + "\n", durable)


def _replace(path: Path, content: Iterable[bytes], durable: bool) -> None:
    partial = path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}.partial")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with partial.open("wb") as file:
            with suppress(OSError):  # there may be no old file, or no right to give the new one its group
                shutil.copymode(path, partial)
                shutil.chown(partial, group=path.stat().st_gid)
            file.writelines(content)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    if durable:
        _flush_folder(path.parent)


def _flush_folder(folder: Path) -> None:
    """Make a rename survive a power cut. Many network mounts cannot, and the file is whole without."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
