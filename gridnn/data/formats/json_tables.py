"""JSON: records at any depth, parallel arrays, rows as arrays, values under their times, and one record to a line."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from gridnn.data.formats.header import distinct
from gridnn.data.formats.json_intervals import with_intervals_joined
from gridnn.data.formats.services import explanation_in, with_what_the_service_states
from gridnn.data.formats.tables import one_table, table_numbered
from gridnn.data.formats.text import require_few_enough_columns
from gridnn.data.options import Options
from gridnn.data.parsing.cells import kind_of
from gridnn.errors import InputError

MAX_DEPTH = 50
MAX_BYTES = 200_000_000
_BEGINNING = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{\]]|\[\s*[-\d."][^\n\]]*,)')
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NAMES_OF_ROWS = ("columns", "fields", "header", "headers")

Record = dict[str, Any]
Found = Iterator[tuple[str, list[Record]]]  # each table's path and rows


def recognises(content: bytes) -> bool:
    return bool(_BEGINNING.match(content[:2000]))


def read(content: bytes, options: Options) -> pd.DataFrame:
    document = _parsed(content)
    tables = with_intervals_joined([(path or "the records", rows) for path, rows in _tables(document, "", 0) if rows])
    timed = [(path, rows) for path, rows in tables if any(map(_is_time, rows[0].values()))]
    if not timed and all(len(rows) < 3 for _, rows in tables) and (explanation := explanation_in(document)):
        raise InputError(f"The service sent no data, but this: {explanation[:300]!r}")
    tables = timed or tables
    if not tables:
        raise InputError("The JSON holds no table: no list of records, and no arrays of equal length.")
    named = dict(zip(distinct([path for path, _ in tables]), tables, strict=True))
    chosen = table_numbered({name: len(rows) for name, (_, rows) in named.items()}, options.table)
    if options.table:
        return _frame(*named[chosen], document)
    return one_table({name: _frame(path, rows, document) for name, (path, rows) in named.items()}, options)


def _frame(path: str, rows: list[Record], document: Any) -> pd.DataFrame:
    require_few_enough_columns(len({name for row in rows for name in row}))
    return with_what_the_service_states(pd.DataFrame(rows, index=range(1, len(rows) + 1)), document, path)


def _parsed(content: bytes) -> Any:
    if len(content) > MAX_BYTES:
        raise InputError(f"The JSON is larger than the limit of {MAX_BYTES // 10**6} MB. Export it as CSV or Parquet.")
    text = content.decode().strip()
    decoder = json.JSONDecoder()
    documents = []
    place = 0
    try:
        while place < len(text):
            document, place = decoder.raw_decode(text, place)
            documents.append(document)
            while place < len(text) and text[place].isspace():
                place += 1
    except RecursionError as error:
        raise _too_deep() from error
    except ValueError as error:
        raise InputError(f"The file cannot be read as JSON: {error}. Export or copy it again.") from error
    return documents[0] if len(documents) == 1 and not _is_one_reading(documents[0]) else documents


def _is_one_reading(document: Any) -> bool:
    return isinstance(document, dict) and not any(map(_is_nested, document.values())) and not _by_time(document)


def _too_deep() -> InputError:
    return InputError(f"The JSON is nested deeper than the limit of {MAX_DEPTH}.")


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _is_time(value: Any) -> bool:
    text = str(value)
    return kind_of(text) == "time" or bool(re.fullmatch(r"[12]\d{7}(\d\d)?(\d\d\d?)?(\.0)?", text))


def _by_time(node: Any) -> bool:
    return isinstance(node, dict) and bool(node) and all(map(_is_time, list(node)[:5]))


def _fields(record: Record, depth: int, prefix: str = "") -> Record:
    """Give a record's single values, and those of the records within it under dotted names."""
    if depth > MAX_DEPTH:
        raise _too_deep()
    fields: Record = {}
    for name, value in record.items():
        if isinstance(value, dict) and not _by_time(value):
            fields |= _fields(value, depth + 1, f"{prefix}{name}.")
        elif not _is_nested(value):
            fields[prefix + name] = value
    return fields


def _tables(node: Any, path: str, depth: int, names: Any = None) -> Found:
    if depth > MAX_DEPTH:
        raise _too_deep()
    if isinstance(node, list):
        yield from _in_a_list(node, path, depth, names)
    elif _by_time(node):
        values = (_fields(value, depth) if isinstance(value, dict) else {"value": value} for value in node.values())
        yield path, [{"time": time} | fields for time, fields in zip(node, values, strict=True)]
    elif isinstance(node, dict):
        yield from _in_an_object(node, path, depth)


def _in_a_list(items: list[Any], path: str, depth: int, names: Any) -> Found:
    if all(isinstance(item, list) and not any(map(_is_nested, item)) for item in items):
        named = isinstance(names, list) and items and len(names) == len(items[0]) and not any(map(_is_nested, names))
        heads = distinct(list(map(str, names)) if named else [""] * max(map(len, items), default=0))
        yield path, [dict(zip(heads, item, strict=False)) for item in items]
        return
    records = [_fields(item, depth) if isinstance(item, dict) else {} for item in items]
    yield path, list(filter(None, records))
    inner: dict[str, list[Record]] = {}  # a table within each record becomes one, with that record's fields as its ids
    for item, record in zip(items, records, strict=True):
        for place, rows in _tables(item, path, depth + 1):
            inner.setdefault(place, []).extend(
                row | {name: record[name] for name in record if name not in row} for row in rows
            )
    yield from inner.items()


def _in_an_object(node: Record, path: str, depth: int) -> Found:
    arrays = {
        name: value for name, value in node.items() if isinstance(value, list) and not any(map(_is_nested, value))
    }
    longest = max(map(len, arrays.values()), default=0)
    if len(parallel := {name: value for name, value in arrays.items() if len(value) == longest}) > 1:
        yield path, [dict(zip(parallel, row, strict=True)) for row in zip(*parallel.values(), strict=True)]
    timed = {
        name: value for name, value in node.items() if _by_time(value) and not any(map(_is_nested, value.values()))
    }
    for daily in (False, True):  # totals by date are no readings at midnight
        columns = {name: values for name, values in timed.items() if bool(_DATE.fullmatch(next(iter(values)))) == daily}
        times = dict.fromkeys(time for column in columns.values() for time in column)
        yield path, [{"time": time} | {name: column.get(time) for name, column in columns.items()} for time in times]
    names = next((node[key] for key in _NAMES_OF_ROWS if key in node), None)
    for name, value in node.items():
        if name not in arrays and name not in timed:
            for place, rows in _tables(value, f"{path}.{name}".lstrip("."), depth + 1, names):
                index = arrays.get("index", [])
                if name == "data" and rows and len(index) == len(rows):  # as pandas splits a frame
                    rows = [{"time": time} | row for time, row in zip(index, rows, strict=True)]
                yield place, rows
