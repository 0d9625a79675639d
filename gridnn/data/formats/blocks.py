"""Delimited text that may hold several tables, or one table in many blocks, with blank lines between them."""

import re
from collections import ChainMap
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from gridnn.data.formats.header import distinct
from gridnn.data.formats.lines import DELIMITERS, SAMPLE_LINES, split
from gridnn.data.formats.preambles import with_preamble
from gridnn.data.formats.tables import one_table, table_numbered
from gridnn.data.formats.text import read_text, require_short_lines
from gridnn.data.options import Options
from gridnn.data.parsing.cells import kind_of

LONGEST_HEADING = 12  # lines above a block's rows
_BLANK = re.compile(rb'\n(?:[\r\t ,;"]*\n)+')
_SMALL = 2**24  # bytes; in a larger file, only a line with nothing on it counts as blank


@dataclass
class _Table:
    """The blocks under one line of names. Each is the number of lines before it, and its text from the names on."""

    names: str
    blocks: list[tuple[int, bytes]] = field(default_factory=list)

    @property
    def rows(self) -> int:
        return sum(text.strip().count(b"\n") for _, text in self.blocks)

    def read(self, options: Options) -> pd.DataFrame:
        """Blank lines take the place of what lies between its blocks, so that rows keep their lines' numbers."""
        pieces = []
        (first, _) = self.blocks[0]
        line = first
        for before, text in self.blocks:
            kept = text if before == first else text[text.index(b"\n") :]
            pieces.append(b"\n" * (before - line) + kept)
            line = before + kept.count(b"\n")
        return read_text(b"".join(pieces), options, first)


def recognises(content: bytes) -> bool:
    return True


def read(content: bytes, options: Options) -> pd.DataFrame:
    require_short_lines(content)
    tables = _tables_in(content) if options.header is None else []
    if sum(len(table.blocks) for table in tables) < 2:
        table_numbered({"the only one": content.count(b"\n") if options.table else 0}, options.table)
        return with_preamble(read_text(content, options), content)
    named = {table.names: table for table in tables}
    chosen = named[table_numbered({table.names: table.rows for table in tables}, options.table)]
    if options.table:
        return with_preamble(chosen.read(options), content)
    channels = [table for table in tables if table is chosen or _are_channels(table, chosen)]
    parts = {table.names: table.read(options) for table in tables if table is chosen or table not in channels}
    if len(channels) > 1:
        parts[chosen.names] = _side_by_side([table.read(options) for table in channels])
    return with_preamble(one_table(parts, options), content)


def count_readings(content: bytes) -> int:
    """Count the lines among the first few thousand that hold a time and a number."""
    return sum(_is_reading(line.decode(errors="replace").strip()) for line in content.split(b"\n", SAMPLE_LINES)[:-1])


def _tables_in(content: bytes) -> list[_Table]:
    if len(content) > _SMALL and not _has_empty_lines(content):
        return []
    tables: dict[str, _Table] = {}
    latest = None
    lines = 0
    for start, stop in pairwise([0, *(blank.end() for blank in _BLANK.finditer(content)), len(content)]):
        chunk = content[start:stop]
        head = chunk.split(b"\n", LONGEST_HEADING + 1)[: LONGEST_HEADING + 1]
        texts = [line.decode(errors="replace").strip() for line in head]
        first = next((index for index, text in enumerate(texts) if _is_reading(text)), None)
        if first == 0 and latest:  # the blank line was within a block
            before, text = latest.blocks[-1]
            latest.blocks[-1] = before, text + b"\n" * (lines - before - text.count(b"\n")) + chunk
        elif first and _is_heading(texts[first - 1]):
            latest = tables.setdefault(texts[first - 1], _Table(texts[first - 1]))
            latest.blocks.append((lines + first - 1, chunk[sum(len(line) + 1 for line in head[: first - 1]) :]))
        elif first is not None:
            return []  # rows without names of their own: whatever this is, it is one table
        lines += chunk.count(b"\n")
    return list(tables.values())


def _has_empty_lines(content: bytes) -> bool:
    """Compare pairs of bytes, which is many times faster than a search where every line holds the first."""
    wanted = [b"\n\n", b"\n\r"] if b"\r" in content else [b"\n\n"]
    pairs = (np.frombuffer(content, "<u2", (len(content) - start) // 2, start) for start in (0, 1))
    return any(int.from_bytes(pair, "little") in allowed for allowed in pairs for pair in wanted)


def _kinds(line: str) -> list[list[str]]:
    found = [delimiter for delimiter in DELIMITERS if delimiter != " " and delimiter in line]
    cuts = (split(line[:500].lstrip(delimiter), delimiter) for delimiter in found)
    return [list(map(kind_of, cells)) for cells in cuts]


def _is_reading(line: str) -> bool:
    counted = re.match(r"(1\d{9}|[45]\d{4}([.,]\d+)?)[,;\t]", line)  # seconds since 1970, or days since 1900
    return bool(counted) or any("time" in kinds[:3] and "number" in kinds for kinds in _kinds(line))


def _is_heading(line: str) -> bool:
    return any(kinds.count("text") >= 2 and "number" not in kinds for kinds in _kinds(line))


def _are_channels(one: _Table, other: _Table) -> bool:
    """Whether they are for the same times, as a meter's delivered and received energy are."""

    def beginnings(table: _Table) -> set[tuple[bytes, ...]]:
        rows = (text.split(b"\n", 3)[1:3] for _, text in table.blocks)
        return {tuple(re.split(rb"[,;\t|]", row)[0] for row in pair) for pair in rows}

    dated = all(kind_of(cell.decode(errors="replace").strip('" ')) == "time" for cell in min(beginnings(one)))
    return dated and bool(beginnings(one) & beginnings(other))


def _side_by_side(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the tables on their first columns. A time that comes twice, as when clocks go back, is matched in order."""
    keyed = []
    for table in tables:
        times = table.iloc[:, 0]
        keyed.append(table.iloc[:, 1:].set_axis(pd.MultiIndex.from_arrays([times, times.groupby(times).cumcount()])))
    joined = pd.concat(keyed, axis=1, sort=False)
    joined.insert(0, tables[0].columns[0], joined.index.get_level_values(0), allow_duplicates=True)
    joined.attrs = tables[0].attrs | {"units": dict(ChainMap(*(table.attrs["units"] for table in tables)))}
    return joined.set_axis(distinct(list(joined)), axis=1).set_axis(range(1, len(joined) + 1))
