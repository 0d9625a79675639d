"""Bytes become text in UTF-8, with a line feed at the end of each line."""

import logging
import re

from charset_normalizer import from_bytes

from gridnn.errors import InputError

log = logging.getLogger(__name__)

# With any further code page among them, the °C and m² of a Western file are taken for that page's letters.
_DETECTED = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252"]
_BYTE_ORDER_MARKS = re.compile("(?:\ufeff)+".encode())  # a file that was saved again may have several


def as_utf8(content: bytes, encoding: str | None) -> bytes:
    content = _from_detected(content) if encoding is None else _converted(content, encoding)
    if marks := _BYTE_ORDER_MARKS.match(content):
        content = content[marks.end() :]
    content = content.rstrip(b"\0\x1a")
    if b"\0" in content:
        line = content.count(b"\n", 0, content.index(b"\0")) + 1
        raise InputError(
            f"Line {line} holds NUL bytes, so the file is damaged or is not text. Mend it, or give its encoding."
        )
    return content if b"\n" in content[:100_000] else content.replace(b"\r", b"\n")


def _from_detected(content: bytes) -> bytes:
    if content.isascii() and b"\0" not in content:  # detection would decode all of a large file for nothing
        return content
    matches = from_bytes(content, cp_isolation=_DETECTED, preemptive_behaviour=False, threshold=1)
    # They come best first, but a short UTF-8 text with a euro sign scores better as cp1252.
    found = max(matches, key=lambda match: match.encoding == "utf_8" and match.multi_byte_usage > 0, default=None)
    if found is None:
        raise InputError("The file is not Unicode or Western text. Give its encoding, as in encoding=cp1251.")
    if found.encoding == "utf_8":
        return content
    log.info("Read as %s (option: encoding).", found.encoding)
    return _converted(content, found.encoding)


def _converted(content: bytes, encoding: str) -> bytes:
    try:
        return content.decode(encoding).encode()
    except (LookupError, UnicodeError) as error:
        raise InputError(f"The file is not {encoding} text: {error}. Give its encoding.") from error
