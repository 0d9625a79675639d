"""A table of results for LaTeX's package booktabs."""

import math
import textwrap
from statistics import median
from typing import Any, NamedTuple

import pandas as pd
from tabulate import LATEX_ESCAPE_RULES

MOST_DIGITS = 4
MOST_COLUMNS = 5  # of numbers, side by side
HEADING_WIDTH = 14  # characters, after which a heading is broken
_ESCAPES = str.maketrans(LATEX_ESCAPE_RULES | {"|": r"\textbar{}", "[": "{[}", "*": "{*}", "\n": " "})
_RULE = r"\midrule "
_MARKS = (r"\dagger", r"\ddagger", r"\S", r"\P")


class Entry(NamedTuple):
    """One cell, with the name of its row."""

    row: str
    value: Any
    deviation: float | None = None
    best: bool = False
    baseline: bool = False
    note: str = ""


class Block(NamedTuple):
    """Some rows under a heading, which may be empty."""

    heading: str
    columns: dict[str, list[Entry]]


def as_latex(corner: str, blocks: list[Block]) -> str:
    """The blocks all have the same columns. Those for which a page has no room go on below, under their own titles."""
    entries = [entry for block in blocks for column in block.columns.values() for entry in column]
    marks = dict(zip(dict.fromkeys(entry.note for entry in entries if entry.note), _MARKS, strict=False))
    titles = list(blocks[0].columns) if blocks else []
    parts = max(math.ceil(len(titles) / MOST_COLUMNS), 1)
    width = max(math.ceil(len(titles) / parts), 1)
    rows = []
    for start in range(0, width * parts, width):
        shown = titles[start : start + width]
        rows.append([_RULE * bool(start) + _escaped(corner), *map(_heading, shown)])
        for number, block in enumerate(blocks):
            own = _rows([block.columns[title] for title in shown], marks, width)
            if block.heading:
                own.insert(0, [rf"\textit{{{_escaped(block.heading)}}}"])
            if own and (start or number):
                own[0][0] = _RULE + own[0][0]
            rows += own
    cells = [row + [""] * (1 + width - len(row)) for row in rows]
    text = pd.DataFrame(cells[1:], columns=cells[0]).to_latex(index=False, column_format="l" + "r" * width)
    notes = "".join(
        rf"\multicolumn{{{1 + width}}}{{l}}{{\footnotesize ${mark}$ {note.capitalize()}.}} \\" + "\n"
        for note, mark in marks.items()
    )
    comment = "% Needs \\usepackage{booktabs}. Mean and standard deviation over the repeats; the best is in bold.\n"
    return comment + text.replace(r"\end{tabular}", notes + r"\end{tabular}")


def _rows(entries_of_each: list[list[Entry]], marks: dict[str, str], width: int) -> list[list[str]]:
    """The baselines come last, below a rule."""
    columns = []
    for entries in entries_of_each:
        decimals = _decimals(entries)
        columns.append({(entry.baseline, entry.row): _cell(entry, decimals, marks) for entry in entries})
    keys = sorted(dict.fromkeys(key for column in columns for key in column), key=lambda key: key[0])
    first_baseline = next((key for key in keys if key[0]), None)
    rows = []
    for key in keys:
        rule = rf"\cmidrule{{1-{1 + width}}} " if key == first_baseline else ""
        rows.append([rule + _escaped(key[1]), *(column.get(key, "--") for column in columns)])
    return rows


def _decimals(entries: list[Entry]) -> int:
    """Enough for two digits of the usual deviation, and for two to four of the column's least value."""
    sizes = [abs(entry.value) for entry in entries if isinstance(entry.value, float) and entry.value]
    if not sizes:
        return 0
    leading = math.floor(math.log10(min(sizes)))
    decimals = MOST_DIGITS - 1 - leading
    if deviations := [entry.deviation for entry in entries if entry.deviation]:
        of_the_deviation = 1 - math.floor(math.log10(median(deviations)))
        decimals = min(decimals, max(of_the_deviation, 1 - leading))
    return max(decimals, 0)


def _cell(entry: Entry, decimals: int, marks: dict[str, str]) -> str:
    if entry.value is None:
        return "--"
    if not isinstance(entry.value, float):
        return _escaped(str(entry.value))
    text = _number(entry.value, decimals)
    if entry.best:
        text = rf"\mathbf{{{text}}}"
    if entry.deviation is not None:
        text += rf" \pm {_number(entry.deviation, decimals)}"
    return f"${text}{{}}^{{{marks[entry.note]}}}$" if entry.note else f"${text}$"


def _number(value: float, decimals: int) -> str:
    """A very small or a very large number takes a power of ten."""
    if not value or (decimals <= 6 and abs(value) < 1e7):
        return f"{value:.{min(decimals, 6)}f}"
    mantissa, exponent = f"{value:.1e}".split("e")
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}"


def _heading(title: str) -> str:
    lines = [_escaped(line) for line in textwrap.wrap(title, HEADING_WIDTH, break_long_words=False)]
    joined = r"\\".join(lines)
    return rf"\shortstack[r]{{{joined}}}" if len(lines) > 1 else joined


def _escaped(text: str) -> str:
    return text.translate(_ESCAPES)
