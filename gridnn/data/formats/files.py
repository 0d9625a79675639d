"""From a path or a pattern to bytes, out of any archive and within the limit on their size."""

import bz2
import glob
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import IO, Any

from gridnn.errors import InputError

MAX_BYTES = 4 * 10**9
MAX_NESTING = 3  # archives within archives
ZIP = b"PK\x03\x04"
_PIECE = 2**26
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}

Opener = Callable[[], IO[bytes]]


def find_files(pattern: str | Path) -> list[Path]:
    """A folder stands for its Parquet files, as a partitioned data set does."""
    path = Path(pattern).expanduser()
    if path.is_dir():
        if found := sorted(part for part in path.rglob("*.parquet") if not _is_hidden(part.relative_to(path))):
            return list(filter(Path.is_file, found))
        raise InputError(f"{path} is a folder. Name a file, or several by a pattern such as {path / '*.csv'}.")
    root = next(folder for folder in path.parents if folder.exists())  # whose name is no pattern, whatever it holds
    names = [path.name] if path.exists() else glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    if not (found := sorted(root / name for name in names if (root / name).exists() and not (root / name).is_dir())):
        raise InputError(f"There is no file {path.absolute()}. Check the path.")
    return found


def _is_hidden(path: Path) -> bool:
    return any(part.startswith((".", "_")) for part in path.parts)


@contextmanager
def naming(path: str | PathLike[str]) -> Iterator[None]:
    """An error that is raised meanwhile begins with the file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{Path(path).name}: {error}") from error


@contextmanager
def failing_as(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"The file cannot be read as {kind}: {error}. Export or copy it again.") from error


def unpacked(path: Path) -> bytes:
    with failing_as("a whole file"):
        if path.stat().st_size > MAX_BYTES:
            raise _too_large()
        content = path.read_bytes()
        for _ in range(MAX_NESTING + 1):
            if not (opener := _opener(content)):
                return content
            content = _within_the_limit(opener)
    raise InputError(f"The file has archives nested past the limit of {MAX_NESTING}. Unpack it.")


def _opener(content: bytes) -> Opener | None:
    """Give what opens the archive's one file, or None if it is no archive. A workbook is a zip, but is left whole."""
    for magic, open_stream in _COMPRESSIONS.items():
        if content.startswith(magic):
            return lambda: open_stream(io.BytesIO(content))
    if not content.startswith(ZIP):
        return None
    archive = zipfile.ZipFile(io.BytesIO(content))
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
    if "[Content_Types].xml" in names:
        return None
    if len(names) != 1:
        raise InputError(f"The archive holds {len(names)} files ({', '.join(names[:5])}). Unpack the one to read.")
    if archive.getinfo(names[0]).file_size > MAX_BYTES:
        raise _too_large()
    return partial(archive.open, names[0])


def _within_the_limit(opener: Opener) -> bytes:
    """A large stream is measured before it is kept, so that one past the limit takes no memory."""
    with opener() as stream:
        first = stream.read(_PIECE)
        size = len(first)
        while size <= MAX_BYTES and (piece := stream.read(_PIECE)):
            size += len(piece)
    if size > MAX_BYTES:
        raise _too_large()
    if size == len(first):
        return first
    with opener() as stream:
        return stream.read()


def _too_large() -> InputError:
    return InputError(f"The file holds more than the limit of {MAX_BYTES / 1e9:g} GB. Export a part of it.")
