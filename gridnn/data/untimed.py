"""A table without a clock, as regression and simulation take it: its rows stay as they stand."""

from typing import Any

import pandas as pd

from gridnn.data.columns import as_list, find_column
from gridnn.data.formats import Location, naming, read_table
from gridnn.data.options import Options
from gridnn.data.parsing.numbers import to_numbers
from gridnn.errors import InputError

OPTIONS = ("missing", "decimal", "delimiter", "header", "encoding", "sheet", "table")  # those of `read_series`


def read_untimed(path: Location, labels: str | int | None = None, **given: Any) -> pd.DataFrame:
    """Give every column. Those of numbers are float64; the others, and the column `labels`, stay as they are."""
    options = Options(**given)
    table = read_table(path, options)
    with naming(path):
        if table.empty:
            raise InputError("The table has no rows.")
        stated = table.attrs
        table = table.rename(columns=str)
        cells = table if labels is None else table.drop(columns=find_column(table, labels, "sequence"))
        missing = None if options.missing is None else as_list(options.missing)
        numbers = to_numbers(cells, options.decimal, missing, stated.get("continental", False), stated.get("units"))
    frame = table.assign(**dict(numbers.frame.items())).reset_index(drop=True)
    frame.attrs = {}
    return frame
