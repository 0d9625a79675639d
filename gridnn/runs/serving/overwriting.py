"""The check that no output of a command takes the place of an input, a stored model or a database."""

from pathlib import Path

from gridnn.data.formats import find_files
from gridnn.errors import InputError
from gridnn.storage.owned import owner_of

_SQLITE = b"SQLite format 3"


def refuse_overwriting(outputs: dict[str, Path], inputs: dict[str, Path]) -> None:
    """Both are by the name of their option. An input may be a pattern or a folder."""
    earlier: dict[Path, str] = {}
    for option, path in outputs.items():
        if other := earlier.get(path.resolve()):
            raise InputError(f"{option} would overwrite the {other}. Name another file.")
        earlier[path.resolve()] = option
        if loss := _loss(path, inputs):
            raise InputError(f"{option}={path} would {loss}. Name another file.")


def _loss(path: Path, inputs: dict[str, Path]) -> str | None:
    for option, pattern in inputs.items():
        if path.exists() and any(map(path.samefile, _files(pattern))):
            return f"overwrite a file that {option} names"
        if _would_match(path, pattern):
            return f"be read as a part of {option} next time"
    if owner := owner_of(path.resolve()):
        return f"overwrite a part of what gridnn has stored in {owner}"
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(_SQLITE)) == _SQLITE:
                return "overwrite a SQLite database, whose address for a table of forecasts is sqlite:///FILE"
    return None


def _files(pattern: Path) -> list[Path]:
    try:
        return find_files(pattern)
    except InputError:  # reading it will say so
        return []


def _would_match(path: Path, pattern: Path) -> bool:
    if pattern.is_dir():
        return path.suffix == ".parquet" and path.resolve().is_relative_to(pattern.resolve())
    return not pattern.is_file() and path.match(str(pattern))
