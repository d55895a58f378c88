"""Each site's rows from the last run that took it in, without reading years of `site_runs`."""

import pandas as pd
import pyarrow as pa

from pvledger.store import Store
from pvledger.warehouse.files import parquet_bytes, read_parquet
from pvledger.warehouse.paths import LAST_RUNS
from pvledger.warehouse.query import run_sql
from pvledger.warehouse.run_log import RunLog
from pvledger.warehouse.tables import tables

# A cache: the latest rows, and the runs that they were chosen from.
ROWS, RUNS = f"{LAST_RUNS}/rows.parquet", f"{LAST_RUNS}/runs.json"
# Beyond this many runs, one query is quicker than reading them file by file.
MOST_READ_SINGLY = 50
# A run that has logged nothing for this long was killed, and need not be read again.
LONGEST_STEP = pd.Timedelta(days=1)

LATEST = """
from site_runs
qualify run_id = if(site_id is null, arg_max(run_id, logged_at) over (),
                    arg_max(run_id, logged_at) over (partition by site_id))
"""


def rows_of_run(warehouse: Store, name: str) -> pd.DataFrame:
    """The rows of `site_runs` of the run with this file name."""
    return _frame(_files(warehouse, name))


def unended_runs(warehouse: Store) -> set[str]:
    """The runs that are under way, or were killed lately."""
    names = {name for name in warehouse.names("site_runs") if name.startswith("run-")}
    return names - set(warehouse.read_json(RUNS).get("runs", []) if warehouse.exists(ROWS) else [])


def last_runs(warehouse: Store) -> pd.DataFrame:
    """Each site's rows of `site_runs` from the last run that took it in."""
    return _latest(_candidates(warehouse, unended_runs(warehouse)))


def remember(warehouse: Store, ended: str) -> None:
    """Bring the cache up to date, when the run named `ended` ends."""
    names = unended_runs(warehouse) | {ended}
    rows = _candidates(warehouse, names)
    warehouse.write(ROWS, parquet_bytes(tables()["site_runs"].to_arrow(_latest(rows))))
    recent = set(rows["run_id"][rows["logged_at"] > pd.Timestamp.now("UTC") - LONGEST_STEP])
    names -= {RunLog(warehouse, run_id).name for run_id in recent} - {ended}
    warehouse.write_json(RUNS, {"runs": sorted({*warehouse.read_json(RUNS).get("runs", []), *names})})


def _candidates(warehouse: Store, names: set[str]) -> pd.DataFrame:
    """Rows among which are each site's latest."""
    if len(names) > MOST_READ_SINGLY:
        return _frame([run_sql(warehouse, LATEST).cast(tables()["site_runs"].schema)])
    rows = _frame([file for name in sorted(names) for file in _files(warehouse, name)])
    if warehouse.exists(ROWS):
        cached = read_parquet(warehouse, ROWS).to_pandas()
        rows = pd.concat([cached[~cached["run_id"].isin(set(rows["run_id"]))], rows], ignore_index=True)
    return rows


def _latest(rows: pd.DataFrame) -> pd.DataFrame:
    if rows.empty:
        return rows
    rows = rows.sort_values("logged_at", kind="stable")
    # Stations have rows only when something is wrong, so theirs count only in the very last run.
    latest = rows.groupby("site_id")["run_id"].transform("last").fillna(rows["run_id"].iloc[-1])
    return rows[rows["run_id"] == latest].sort_values("site_id", kind="stable")


def _files(warehouse: Store, name: str) -> list[pa.Table]:
    folder = f"site_runs/{name}"
    return [read_parquet(warehouse, f"{folder}/{file}") for file in warehouse.names(folder)]


def _frame(files: list[pa.Table]) -> pd.DataFrame:
    empty = tables()["site_runs"].schema.empty_table()
    rows = pa.concat_tables([empty, *files], promote_options="default")
    return rows.sort_by("logged_at").to_pandas()
