"""One-file copies of the small tables that the views read, since opening a file costs more than its rows.

A copy is named after the state of its table's files, so a copy that is out of date is never found.
"""

import glob
import os
from pathlib import Path

import duckdb

from pvledger.store import Store
from pvledger.version import digest
from pvledger.warehouse.files import parquet_bytes
from pvledger.warehouse.paths import COMPACTED

COMPACTED_TABLES = ("losses_monthly", "events", "findings", "alerts")


def compact(warehouse: Store) -> None:
    """Bring the copies up to date. A warehouse on S3 has none."""
    if warehouse.on_s3:
        return
    for name in COMPACTED_TABLES:
        path = _compacted_path(warehouse, name)
        if warehouse.exists(path):
            continue
        try:
            with duckdb.connect() as connection:
                connection.execute("set TimeZone = 'UTC'; set enable_progress_bar = false")
                rows = connection.read_parquet(_all_files(warehouse, name), hive_partitioning=False)
                data = parquet_bytes(rows.to_arrow_table().combine_chunks())
        except duckdb.Error:
            # Another run is replacing a file, or one is damaged: queries read the table itself, and say so.
            continue
        if path == _compacted_path(warehouse, name):
            warehouse.remove(f"{COMPACTED}/{name}")
            warehouse.write(path, data)


def quickest_files(warehouse: Store, name: str) -> str:
    """A pattern for the files that give the table's rows soonest."""
    may_be_compacted = not warehouse.on_s3 and warehouse.exists(f"{COMPACTED}/{name}")
    if may_be_compacted and warehouse.exists(path := _compacted_path(warehouse, name)):
        return glob.escape(f"{warehouse.root}/{path}")
    return _all_files(warehouse, name)


def _all_files(warehouse: Store, name: str) -> str:
    return f"{glob.escape(warehouse.root)}/{name}/**/*.parquet"


def _compacted_path(warehouse: Store, name: str) -> str:
    states = []
    for folder, _, files in os.walk(f"{warehouse.root}/{name}"):
        for file in files:
            try:
                state = Path(folder, file).stat()
            except FileNotFoundError:
                continue
            place = f"{folder.removeprefix(warehouse.root)}/{file}"
            states.append((place, state.st_ino, state.st_size, state.st_mtime_ns))
    return f"{COMPACTED}/{name}/{digest(sorted(states))}.parquet"
