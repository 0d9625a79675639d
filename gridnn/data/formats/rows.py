"""The rows of a delimited table, parsed in bulk once it is known where they lie."""

import io
import re
import warnings

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gridnn.data.parsing.cells import kind_of
from gridnn.errors import InputError


def parse_rows(
    body: memoryview, delimiter: str, width: int, numeric: set[int], start: int, quoted: bool
) -> pd.DataFrame:
    """Give the rows by their lines, of which `start` came before. The `numeric` columns are converted at once."""
    table = _parse_tidy(body, delimiter, width, numeric, quoted)
    table = _parse_ragged(body, delimiter, width, numeric, start) if table is None else table
    table.index += start + 1
    table = table.dropna(how="all") if table[0].hasnans else table
    if width in table:
        _check_widths(table, width, delimiter)
    return table.iloc[:, :width]


def _parse_tidy(body: memoryview, delimiter: str, width: int, numeric: set[int], quoted: bool) -> pd.DataFrame | None:
    """Parse by Arrow, which is several times faster than pandas but takes only even rows of clean numbers."""
    if delimiter == " " or b' "' in bytes(body[:100_000]):
        return None
    types = {str(index): pa.float64() if index in numeric else pa.string() for index in range(width)}
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(body),
            pyarrow.csv.ReadOptions(column_names=list(types)),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[""], strings_can_be_null=True),
        )
    except ValueError:
        return None
    swallowed = quoted and any(
        pc.any(pc.match_substring(column, "\n")).as_py() for column in table.columns if column.type == pa.string()
    )
    return None if swallowed else table.to_pandas().set_axis(range(width), axis=1)


def _parse_ragged(body: memoryview, delimiter: str, width: int, numeric: set[int], start: int) -> pd.DataFrame:
    """Parse by pandas, with one column to spare, in which a row that is too long shows."""
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            table = pd.read_csv(
                io.BytesIO(body),
                sep=r"\s+" if delimiter == " " else delimiter,
                names=range(width + 1),
                dtype={index: "str" for index in range(width) if index not in numeric},
                skipinitialspace=True,
                skip_blank_lines=False,
                keep_default_na=False,
                na_values={
                    index: ["", "NaN", "NAN", "nan", "NA"] if index in numeric else [""] for index in range(width + 1)
                },
            )
    except pd.errors.ParserError as error:
        reason = re.sub(r"(line|row) (\d+)", lambda m: f"line {int(m[2]) + start + (m[1] == 'row')}", str(error))
        reason = reason.split("error: ")[-1].strip().replace(f"Expected {width + 1}", f"Expected {width}")
        raise InputError(f"A row does not fit the table: {reason}. Mend that line, or give the delimiter.") from error
    if not isinstance(table.index, pd.RangeIndex):
        raise InputError(f"Line {start + 1} has more fields than the table's {width}. Mend it, or give the delimiter.")
    return table


def _check_widths(table: pd.DataFrame, width: int, delimiter: str) -> None:
    """Refuse rows whose values may stand under the wrong names."""
    shifted = table[width].notna()
    if delimiter == " ":
        shifted |= table[width - 1].isna()
    rows = table[shifted].head(1000).astype("str").fillna("").map(kind_of)
    of_data = rows.index[(rows[0] != "text") | (rows == "time").any(axis=1)]
    if len(of_data):
        raise InputError(
            f"Line {of_data[0]} does not have the table's {width} fields, so its values may stand in the wrong "
            "columns. Mend that line, or give the delimiter."
        )
