"""The rows that a query gives, from any database that SQLAlchemy knows. It needs the extra "database"."""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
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
QUERY_SECONDS = 600
_READ_ONLY = {
    "sqlite": ["PRAGMA query_only = ON"],
    "postgresql": ["SET TRANSACTION READ ONLY", "SET default_transaction_read_only = on"],
    "mysql": ["SET SESSION TRANSACTION READ ONLY", "START TRANSACTION READ ONLY"],
    "mariadb": ["SET SESSION TRANSACTION READ ONLY", "START TRANSACTION READ ONLY"],
    "oracle": ["SET TRANSACTION READ ONLY"],
}
_TIME_LIMITS = {  # a limit that the address or the server sets for PostgreSQL stands
    "postgresql": (
        "SELECT set_config('statement_timeout', '{}s', true) WHERE current_setting('statement_timeout') = '0'"
    ),
    "mysql": "SET SESSION max_execution_time = {}000",
    "mariadb": "SET SESSION max_statement_time = {}",
}
_STRING_OR_COMMENT = r"""'[^']*'|"[^"]*"|--[^\n]*|/\*[\s\S]*?\*/"""


@dataclass(frozen=True)
class Query:
    """A query of a database, which `read_series` and `read_weather` take in place of a path.

    Args:
        address: A URL for SQLAlchemy. It may hold a password, and so appears in no message.
        sql: The statement, which cannot write.
        since: The value of the parameter `:since`, if the statement has it.
    """

    address: str = field(repr=False)
    sql: str
    since: datetime = BEGINNING

    def __fspath__(self) -> str:
        return "the query"


def read(query: Query) -> pd.DataFrame:
    with connected(query.address) as connection:
        result = connection.execute(_statement(query))
        names = list(result.keys())
        rows = result.fetchmany(MAX_ROWS + 1)
    if len(rows) > MAX_ROWS:
        raise InputError(f"It gives more than the limit of {MAX_ROWS:,} rows. Select fewer.")
    columns = dict(zip(distinct(names), map(_column, zip(*rows, strict=True)), strict=False))
    return pd.DataFrame(columns).set_axis(range(1, len(rows) + 1))


@contextmanager
def connected(address: str, writing: bool = False) -> Iterator[Any]:
    """Give a SQLAlchemy connection in one transaction, which is read-only and never committed unless for `writing`.

    The database's errors become an `InputError` that does not show the address.
    """
    try:
        import sqlalchemy
    except ImportError as error:
        raise InputError("A database needs the extra: pip install '.[database]'.") from error
    try:
        url = sqlalchemy.make_url(address)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise InputError("The database's address is no URL, such as postgresql+psycopg://user@host/name.") from None
    url = url.difference_update_query([key for key in url.query if key.lower() in ("autocommit", "isolation_level")])
    options = _connection_options(url, writing)
    trouble = "The database cannot be reached"
    try:
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, connect_args=options)
        with engine.connect() as connection:
            trouble = "It failed"
            _restrict(connection, writing)
            yield connection
            if writing:
                connection.commit()
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"The database needs its driver, {error.name}. Install that with pip.") from None
    except (sqlalchemy.exc.SQLAlchemyError, TypeError, ValueError) as error:  # whose traceback may show the address
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0]
        cause = f"it took over the limit of {QUERY_SECONDS} s" if cause == "interrupted" else cause
        raise InputError(f"{trouble}: {_without_the_address(cause, url)[:200]}") from None


def _statement(query: Query) -> Any:
    """Every colon is the SQL's own, but that of :since outside strings and comments."""
    import sqlalchemy

    def escaped(found: re.Match) -> str:
        return found[0] if found[0] == f":{SINCE}" else re.sub(r"\\?:", r"\\:", found[0])

    statement = sqlalchemy.text(re.sub(rf"{_STRING_OR_COMMENT}|\\?:+\w*", escaped, query.sql))
    if SINCE in statement.compile().params:
        return statement.bindparams(sqlalchemy.bindparam(SINCE, query.since, sqlalchemy.DateTime))
    return statement


def _restrict(connection: Any, writing: bool) -> None:
    kind = "mariadb" if getattr(connection.dialect, "is_mariadb", False) else connection.dialect.name
    for statement in () if writing else _READ_ONLY.get(kind, ()):
        connection.exec_driver_sql(statement)
    if kind in _TIME_LIMITS:
        connection.exec_driver_sql(_TIME_LIMITS[kind].format(QUERY_SECONDS))
    elif kind == "sqlite":
        deadline = time.monotonic() + QUERY_SECONDS
        connection.connection.driver_connection.set_progress_handler(lambda: time.monotonic() > deadline, 100_000)


def _connection_options(url: Any, writing: bool) -> dict[str, Any]:
    backend = url.get_backend_name()
    if backend == "sqlite" and "uri" not in url.query:
        file = Path(url.database or "")
        if not writing and not file.is_file():
            raise InputError("The database's file does not exist. Check its address.")  # SQLite would create it
        with suppress(OSError):  # connecting will then fail too, and say so
            file.parent.mkdir(parents=True, exist_ok=True)
    waits = backend in ("postgresql", "mysql", "mariadb") and not url.drivername.endswith("pg8000")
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
