"""What a cell of text can be: a number, a time, a mark for a missing value, or other text."""

import re
from functools import lru_cache

import pandas as pd

MISSING_WORDS = frozenset(
    {"", "nan", "na", "n/a", "n.a.", "n/e", "#n/a", "null", "none", "nat", "?", "-", "--", "---", "\u2013", "missing"}
    | {"unavailable", "unknown"}
)

_MONTH = r"[^\d\s.,;:/|+-]{3,9}\.?"
_DATE = (
    r"\d{1,4}[-/.] ?\d{1,2}[-/.] ?\d{1,4}\.?"  # 2021-03-12, 12.3.21
    rf"|\d{{1,4}}\.?[-/ ]?{_MONTH}[-/ ]?\d{{2,4}}"  # 12-Mar-2021
    rf"|{_MONTH} \d{{1,2}},? \d{{4}}"  # March 12, 2021
    r"|\d\d \d\d \d{4}|\d{4}年\d\d?月\d\d?日"
    r"|(?:19|20)\d\d[01]\d[0-3]\d"  # 20210312
)
_SPACE = "[ \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]"
_HALF_DAY = rf"{_SPACE}?[AaPp](?:\.{_SPACE}?)?[Mm]\.?"
_CLOCK = rf"\d{{1,2}}[:h]\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF_DAY}| Uhr| uur)?|\d{{1,2}}{_HALF_DAY}"
_OFFSET = r"[+-]\d\d?:?(?:\d\d)?"
_ZONE = rf"(?:[A-Z]{{1,5}} ?)?{_OFFSET}(?: \(?[A-Z]{{3,5}}| \([A-Za-z ]+)?|[A-Z]{{1,5}}"
_INTERVAL_END = "(?: ?[-\N{EN DASH}/] ?[0-9].*|[ \N{NO-BREAK SPACE}]to[ \N{NO-BREAK SPACE}][0-9].*)"
# These patterns suit both Python and Arrow, which applies them to whole columns.
STAMP = (
    rf"^(?:[A-Za-z]{{2,9}},? )??(?P<date>{_DATE})"
    rf"(?:(?:[T_:]|,? +|-)?(?P<clock>{_CLOCK}|\d\d[-._]\d\d(?:[-._]\d\d)?|\d\d(?:\d\d){{0,2}}))?"
    rf"(?: ?\(?(?P<zone>{_ZONE})\)?)?{_INTERVAL_END}?$"
)
TIME_OF_DAY = (
    r"^(?:(?:1899|1900)-\d\d-\d\d[ T])?"  # the date that a spreadsheet gives a bare time
    rf"(?P<clock>{_CLOCK}|\d\d\.\d\d\.\d\d|\d{{4}} UTC|\d\d-[0-5]\d-[0-5]\d|\d\d\W-\W\d\d)"
    rf"(?: ?(?:UTC|Z))?(?: ?(?P<zone>{_OFFSET}))?{_INTERVAL_END}?$"
)
TIME_WORDS = re.compile(
    r"time|date|datum|zeit|fecha|hora|heure|stamp|epoch|unix|utc|gmt|year|jahr|yyyy|tijd|^(ts|t|dt|data)$",
    re.IGNORECASE,
)
ISSUE_WORDS = re.compile(
    r"issue|(?<![a-z])(run|init|ref)|creat|publish|analysis|updat|fetch|retriev|download", re.IGNORECASE
)

GROUPING = "' \u00a0\u202f\u2019"  # marks of thousands, besides the point and the comma
NUMBERS = {  # for each decimal mark
    mark: rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}{GROUPING}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    for mark, other in (".,", ",.")
}
EITHER_MARK = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"  # a fraction, or thousands
_AS_TEXT = r"""^(?:="([^"]*)"|'([-+]?\d[\d.,]*))$"""  # as a cell is written to keep a spreadsheet from changing it

_NUMBER = re.compile("|".join(NUMBERS.values()))
_NEGATIVE = re.compile(r"\(\d+[.,][\d.,]+\)|\d[\d.,]*-")  # as accountants write it
_TIME = re.compile(f"{STAMP}|{TIME_OF_DAY.replace('?P<', '?P<its_')}")


def unwrapped(cells: pd.Series) -> pd.Series:
    """Give cells of text without the spaces around them, and without a spreadsheet's marks of text."""
    cells = cells.str.strip()
    return cells.str.replace(_AS_TEXT, r"\1\2", regex=True) if cells.str.startswith(("=", "'")).any() else cells


@lru_cache(maxsize=2**16)
def kind_of(cell: str) -> str:
    """One of "missing", "number", "time" and "text"."""
    cell = re.sub(_AS_TEXT, r"\1\2", cell.strip())
    if cell.lower() in MISSING_WORDS:
        return "missing"
    if _NUMBER.fullmatch(cell.replace("\N{MINUS SIGN}", "-")) or _NEGATIVE.fullmatch(cell):
        return "number"
    return "time" if _TIME.match(cell) else "text"
