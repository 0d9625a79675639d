"""The options of `read_series`, checked once. Its docstring explains them."""

from dataclasses import dataclass
from typing import Any

from gridnn.data.aggregating import check_aggregate
from gridnn.errors import require_choice, require_count

MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}  # by the option `decimal`


@dataclass(frozen=True)
class Options:
    time: Any = None
    series: Any = None
    timezone: str | None = None
    resample: str | None = None
    series_column: Any = None
    time_format: str | None = None
    dayfirst: bool | None = None
    step: str | None = None
    start: str | None = None
    end: str | None = None
    duplicates: str | None = None
    missing: Any = None
    decimal: str | None = None
    delimiter: str | None = None
    header: int | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    table: int | None = None
    aggregate: str | dict[Any, str] | None = None
    counters: Any = None
    cumulative: Any = None
    day_rows: bool | None = None
    units: dict[str, str] | None = None
    period_end: bool | None = None

    def __post_init__(self) -> None:
        require_choice("decimal", self.decimal, (None, *MARKS))
        require_choice("dayfirst", self.dayfirst, (None, True, False))
        require_choice("day_rows", self.day_rows, (None, True, False))
        require_choice("period_end", self.period_end, (None, True, False))
        require_choice("duplicates", self.duplicates, (None, "first", "last", "mean"))
        check_aggregate(self.aggregate)
        if self.header is not None:
            require_count("header", self.header, least=0)
        if self.table is not None:
            require_count("table", self.table)
