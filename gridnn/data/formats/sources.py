"""From a path to tables: globs, archives, encodings, workbooks and the formats that pvlib knows."""

import bz2
import codecs
import csv
import glob
import gzip
import io
import logging
import lzma
import re
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import pandas as pd

from gridnn.data.formats.text import read_text
from gridnn.errors import InputError

log = logging.getLogger(__name__)

MAX_BYTES = 4 * 10**9
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "big5"]
_SURFRAD = re.compile(rb"[^\n]*\n\s*-?[\d.]+\s+-?[\d.]+\s+\d+ m\b[^\n]*\n\s*\d{4}(\s+\S+){40}")


def find_files(pattern: str | Path) -> list[Path]:
    path = Path(pattern).expanduser()
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, or several by a pattern such as {path / '*.csv'}.")
    found = [path] if path.exists() else sorted(filter(Path.is_file, map(Path, glob.glob(str(path), recursive=True))))  # noqa: PTH207
    if not found:
        raise InputError(f"There is no file {path.absolute()}. Check the path.")
    return found


def read_table(
    path: Path, encoding: str | None, sheet: str | int | None, delimiter: str | None, header: int | None
) -> pd.DataFrame:
    """The file's rows under its own column names. Cells are numbers, text or times, not yet interpreted."""
    with _failing_as("a whole file"):
        content = _unpacked(path.open("rb"))
    if not content.strip():
        raise InputError("The file is empty.")
    if content.startswith(b"PAR1"):
        with _failing_as("Parquet"):
            table = pd.read_parquet(io.BytesIO(content))
        indexed = isinstance(table.index, pd.DatetimeIndex) or any(table.index.names)
        return table.reset_index(drop=not indexed).rename(columns=lambda name: str(name).strip())
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_text(_sheet_as_text(content, sheet), "\t", header)
    content = _as_utf8(content, encoding)
    if (content.startswith(b"LOCATION,") and b"DATA PERIODS" in content[:20_000]) or _SURFRAD.match(content):
        return _read_by_pvlib(content)
    return read_text(content, delimiter, header)


@contextmanager
def _failing_as(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"The file cannot be read as {kind}: {error}. Export or copy it again.") from error


def _unpacked(file: IO[bytes]) -> bytes:
    with file:
        pieces, size = [], 0
        while piece := file.read(2**28):
            pieces.append(piece)
            if (size := size + len(piece)) > MAX_BYTES:
                raise InputError(f"The file holds more than the limit of {MAX_BYTES / 1e9:g} GB. Export a part of it.")
    content = b"".join(pieces)
    for magic, opener in _COMPRESSIONS.items():
        if content.startswith(magic):
            return _unpacked(opener(io.BytesIO(content)))
    if content.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", name)]
        if "[Content_Types].xml" not in names:
            if len(names) != 1:
                raise InputError(
                    f"The archive holds {len(names)} files ({', '.join(names[:5])}). Unpack the one to read."
                )
            return _unpacked(archive.open(names[0]))
    return content


def _as_utf8(content: bytes, encoding: str | None) -> bytes:
    if encoding is None:
        encoding = _detect_encoding(content)
        if encoding != "utf-8":
            log.info("Read the text as %s (option: encoding).", encoding)
    try:
        if encoding != "utf-8" or not content.isascii():
            content = content.decode(encoding).lstrip("\ufeff").encode()
    except (LookupError, UnicodeError) as error:
        raise InputError(f"The file is not {encoding} text: {error}. Give its encoding.") from error
    content = content.rstrip(b"\0\x1a") if content.endswith((b"\0", b"\x1a")) else content
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(
            f"Line {line} holds NUL bytes, so the file is damaged or is not text. Mend it, or give its encoding."
        )
    return content if b"\n" in content[:100_000] else content.replace(b"\r", b"\n")


def _detect_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if content[offset:400:2].count(0) > 0.7 * len(content[offset:400:2]):
            return encoding
    try:
        if not content.isascii():
            content.decode()
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        foreign = b"\n".join([line for line in content[: 2**24].splitlines() if not line.isascii()][:200])
        # A few accents or degree signs are too little for the detector, and most likely Western.
        if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\x9c\x9f\xb3\xb9\xbf][a-z]", foreign):
            return "cp1252"
        best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
        return best.encoding if best else "cp1252"
    return "utf-8"


def _sheet_as_text(content: bytes, sheet: str | int | None) -> bytes:
    """A sheet as tab-separated text, so that one set of rules finds the table in either."""
    with _failing_as("a workbook"), warnings.catch_warnings(action="ignore"):
        sheets = pd.read_excel(io.BytesIO(content), sheet_name=None, header=None, dtype=object, keep_default_na=False)
    names = list(sheets)
    if sheet is None:
        longest = max(map(len, sheets.values()))
        chosen = [name for name in names if len(sheets[name]) >= longest / 2]
    else:
        chosen = [name for name in names if name == str(sheet)] or [n for i, n in enumerate(names, 1) if i == sheet]
    if len(chosen) != 1:
        raise InputError(
            f"The workbook has the sheets {', '.join(map(repr, names))}. Choose one with the option sheet."
        )
    if len(names) > 1:
        log.info("Read the sheet %r of %d (option: sheet).", chosen[0], len(names))

    def cell(value: Any) -> str:
        # The exponent keeps a number such as 1.234 from being taken for thousands.
        return (
            f"{value!r}e0"
            if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value))
            else " ".join(str(value).split())
        )

    csv.writer(text := io.StringIO(), delimiter="\t").writerows(map(cell, row) for row in sheets[chosen[0]].to_numpy())
    return text.getvalue().encode()


def _read_by_pvlib(content: bytes) -> pd.DataFrame:
    from pvlib import iotools

    epw = content.startswith(b"LOCATION,")
    if not epw:  # sister networks vary the line about the site, which is not needed
        content = b"site\n0 0 0 m version 1\n" + content.split(b"\n", 2)[2]
    with _failing_as("EPW" if epw else "SURFRAD"), tempfile.TemporaryDirectory() as folder:
        # A copy, because the original may be packed, and pvlib fetches any path that starts like a URL.
        (copy := Path(folder, "copy")).write_bytes(content.decode().encode("ascii", "replace"))
        table = (iotools.read_epw if epw else iotools.read_surfrad)(str(copy))[0]
    log.info("Read as %s, under pvlib's column names.", "EPW" if epw else "SURFRAD")
    clock = ["year", "jday", "month", "day", "hour", "minute", "dt"]
    return table.drop(columns=clock, errors="ignore").rename_axis("time").reset_index()
