"""Forecasts as rows of a table in any database that SQLAlchemy knows. It needs the extra "database"."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gridnn.data.formats.database import connected
from gridnn.data.parsing.zones import name_of_zone
from gridnn.errors import InputError, listed
from gridnn.reports.outputs import in_utc

KEY = ("series", "issued", "time")
LONGEST_NAME = 255  # of a series, since some databases allow no longer text in a key


@dataclass(frozen=True)
class DatabaseTable:
    """A table of forecasts. Its address may hold a password, and so is in no message."""

    address: str = field(repr=False)
    name: str

    def __str__(self) -> str:
        return f"the table {self.name!r}"

    def write(self, tables: Iterable[tuple[str, pd.DataFrame]]) -> None:
        """Write each series' rows in place of those with the same keys: all in one transaction, or none.

        The table is made if it is not there. Times with a zone are written in UTC, beside the column `zone`.
        """
        try:
            with connected(self.address, writing=True) as connection:
                target = None
                for series, table in tables:
                    zone = table["time"].dt.tz
                    rows = in_utc(table).assign(series=series, zone=name_of_zone(zone) if zone else "")
                    target = self._prepared(connection, rows) if target is None else target
                    self._replace(connection, target, rows)
        except InputError as error:
            raise InputError(f"Cannot write to {self}, which is unchanged. {error}") from None

    def _prepared(self, connection: Any, rows: pd.DataFrame) -> Any:
        """Describe the table, and make it or check it. Only its own rows are ever changed, and never its columns."""
        import sqlalchemy

        columns = [
            sqlalchemy.Column(name, _type_of(rows[name]), primary_key=name in KEY, quote=True)
            for name in dict.fromkeys([*KEY, *rows])
        ]
        target = sqlalchemy.Table(self.name, sqlalchemy.MetaData(), *columns, quote=True)
        inspector = sqlalchemy.inspect(connection)
        if not inspector.has_table(self.name):
            target.create(connection)
            return target
        held = {column["name"] for column in inspector.get_columns(self.name)}
        if lacking := [column.name for column in columns if column.name not in held]:
            raise InputError(f"It lacks the columns {listed(lacking)}. Add them, or name another table.")
        return target

    def _replace(self, connection: Any, target: Any, rows: pd.DataFrame) -> None:
        import sqlalchemy

        if set(rows) != set(target.columns.keys()):
            raise InputError("The series have different columns, so they make no one table. Train them alike.")
        records = rows.astype(object).where(rows.notna(), None).to_dict("records")
        if records:
            same_key = [target.columns[name] == sqlalchemy.bindparam(name) for name in KEY]
            connection.execute(target.delete().where(*same_key), [{name: row[name] for name in KEY} for row in records])
            connection.execute(target.insert(), records)


def _type_of(column: pd.Series) -> Any:
    import sqlalchemy

    if pd.api.types.is_datetime64_any_dtype(column):
        return sqlalchemy.DateTime(timezone=column.dt.tz is not None)
    if pd.api.types.is_integer_dtype(column):
        return sqlalchemy.Integer()
    return sqlalchemy.Double() if pd.api.types.is_float_dtype(column) else sqlalchemy.Unicode(LONGEST_NAME)
