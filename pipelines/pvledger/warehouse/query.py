"""Reading the warehouse: SQL by DuckDB, and whole tables."""

import difflib
import glob
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa

from pvledger.errors import UsageError
from pvledger.store import Store
from pvledger.warehouse.tables import tables


def open_warehouse(folder: Path) -> Store:
    """The warehouse of a fleet folder, or of a run's --out folder."""
    warehouse = Store(str(folder.resolve() / "warehouse"))
    if not warehouse.exists("format.json"):
        raise UsageError(
            f"{folder} has no warehouse. Run `pvledger run` first, or name the folder given as --out."
        )
    warehouse.check_format()
    return warehouse


def connect(warehouse: Store) -> duckdb.DuckDBPyConnection:
    """A DuckDB connection with a view for each table."""
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.execute("set TimeZone = 'UTC'")
    for name in tables():
        if warehouse.exists(name):
            files = f"{glob.escape(warehouse.root)}/{name}/**/*.parquet"
            connection.read_parquet(files, hive_partitioning=False).create_view(name)
    return connection


def read_table(warehouse: Store, name: str) -> pd.DataFrame:
    if name not in tables():
        nearest = difflib.get_close_matches(name, tables(), n=1, cutoff=0)[0]
        raise UsageError(
            f"There is no table {name!r}. Did you mean {nearest!r}? The tables: {', '.join(tables())}."
        )
    table = tables()[name]
    order = ", ".join(table.key or [column.name for column in table.columns[:3]])
    with connect(warehouse) as connection:
        return connection.sql(f"from {name} order by {order}").to_arrow_table().to_pandas()


def run_sql(warehouse: Store, sql: str) -> pa.Table:
    try:
        with connect(warehouse) as connection:
            rows = connection.sql(sql)
            return pa.table({}) if rows is None else rows.to_arrow_table()
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        raise UsageError(f"{error}\nThe tables: {', '.join(tables())}.") from error
