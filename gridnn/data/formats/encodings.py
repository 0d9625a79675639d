"""Text in any usual encoding becomes UTF-8."""

import codecs
import logging
import re

from gridnn.errors import InputError

log = logging.getLogger(__name__)

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949", "big5"]


def as_utf8(content: bytes, encoding: str | None) -> bytes:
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
