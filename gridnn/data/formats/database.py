"""The rows that a query gives, from any database that SQLAlchemy knows. It needs the extra "database"."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from gridnn.data.clock import MAX_ROWS
from gridnn.data.formats.header import distinct
from gridnn.data.formats.parquet import as_series
from gridnn.errors import InputError

SINCE = "since"  # the parameter that a query may use, as :since
BEGINNING = datetime(1900, 1, 1)
CONNECT_SECONDS = 15
_READ_ONLY = {
    "sqlite": "PRAGMA query_only = ON",
    "postgresql": "SET TRANSACTION READ ONLY",
    "mysql": "START TRANSACTION READ ONLY",
    "mariadb": "START TRANSACTION READ ONLY",
    "oracle": "SET TRANSACTION READ ONLY",
}


@dataclass(frozen=True)
class Query:
    """It stands where a file's path does. Its address may hold a password, and so is in no message."""

    address: str = field(repr=False)
    sql: str
    since: datetime = BEGINNING

    def __fspath__(self) -> str:
        return "the query"


def read(query: Query) -> pd.DataFrame:
    """The transaction is read-only where the database allows that, and is never committed."""
    try:
        import sqlalchemy
    except ImportError as error:
        raise InputError("A database needs the extra: pip install '.[database]'.") from error
    try:
        url = sqlalchemy.make_url(query.address)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise InputError("The database's address is no URL, such as postgresql+psycopg://user@host/name.") from None

    statement = sqlalchemy.text(query.sql)
    if SINCE in statement.compile().params:
        statement = statement.bindparams(sqlalchemy.bindparam(SINCE, query.since, sqlalchemy.DateTime))
    trouble = "The database cannot be reached"
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, connect_args=_connection_options(url))
        with engine.connect() as connection:
            trouble = "It failed"
            if read_only := _READ_ONLY.get(engine.dialect.name):
                connection.exec_driver_sql(read_only)
            result = connection.execute(statement)
            names = list(result.keys())
            rows = result.fetchmany(MAX_ROWS + 1)
    except ImportError as error:
        raise InputError(f"The database needs its driver, {error.name}. Install that with pip.") from None
    except (sqlalchemy.exc.SQLAlchemyError, TypeError) as error:  # whose own text and traceback may show the address
        cause = str(getattr(error, "orig", None) or error).strip().splitlines()[0]
        raise InputError(f"{trouble}: {_without_the_address(cause, url)[:200]}") from None
    if len(rows) > MAX_ROWS:
        raise InputError(f"It gives more than the limit of {MAX_ROWS:,} rows. Select fewer.")
    columns = dict(zip(distinct(names), map(_column, zip(*rows, strict=True)), strict=False))
    return pd.DataFrame(columns).set_axis(range(1, len(rows) + 1))


def _connection_options(url: Any) -> dict[str, Any]:
    backend = url.get_backend_name()
    if backend == "sqlite" and "uri" not in url.query and not Path(url.database or "").is_file():
        raise InputError("The database's file does not exist. Check its address.")  # SQLite would create it
    waits = backend in ("postgresql", "mysql", "mariadb") and url.get_driver_name() != "pg8000"
    return {"connect_timeout": CONNECT_SECONDS} if waits and "connect_timeout" not in url.query else {}


def _without_the_address(text: str, url: Any) -> str:
    """Drivers quote the host, the user and the database's name."""
    parts = [url.password, url.username, url.host, url.database, *url.query.values()]
    for part in sorted(map(str, filter(None, parts)), key=len, reverse=True):
        text = re.sub(rf"(?<!\w){re.escape(part)}(?!\w)", "***", text)
    return text


def _column(values: Sequence[Any]) -> pd.Series:
    """A column that mixes kinds, as SQLite allows, is parsed as text."""
    try:
        return as_series(pa.chunked_array([pa.array(values)]))
    except (pa.ArrowException, OverflowError):
        return pd.Series([None if value is None else str(value) for value in values], dtype="str")
