"""Bringing one site's part of a stage up to date: only what changed is computed, and it is written aside."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pvledger.physics.calendar import standard_offset
from pvledger.stages.job import Job
from pvledger.version import code_version
from pvledger.warehouse.aside import Aside
from pvledger.warehouse.files import read_parquet
from pvledger.warehouse.lineage import lineage_rows
from pvledger.warehouse.run_log import Outcome
from pvledger.warehouse.shelf import Entry, Shelf
from pvledger.warehouse.tables import Table, tables

Rows = dict[str, pa.Table]


@dataclass(frozen=True)
class Output:
    tables: dict[str, pd.DataFrame]
    work: pd.DataFrame | None = None  # for the next stage; never cut to --from and --to
    notes: dict[str, Any] = field(default_factory=dict)
    # Given a year's rows as computed and as shown, mends the months that --from and --to cut through.
    mend: Callable[[Rows, Rows, set[pd.Timestamp]], Rows] | None = None


@dataclass(frozen=True)
class Part:
    """Consecutive calendar years that are computed together."""

    years: tuple[int, ...]
    fingerprint: str
    compute: Callable[[], Output]

    @property
    def name(self) -> str:
        return "-".join(map(str, self.years))


Summary = Callable[[dict[str, Entry]], dict[str, pd.DataFrame]]


def refresh(
    job: Job, shelf: Shelf, parts: Iterable[Part], timezone: str, summary: Summary | None = None
) -> list[Outcome]:
    """Write aside each part that is out of date. `summary` makes the tables that span all years."""
    aside = Aside(shelf, job.aside_folder(shelf.stage))
    aside.clear()
    current = shelf.manifest()
    manifest, written = {}, []
    for part in parts:
        entry = current.get(part.name)
        if entry is None or not _is_fresh(entry, part, job):
            entry = _write_aside(job, aside, part, timezone)
            written += entry.files
        manifest[part.name] = entry
    texts = dict.fromkeys(text for entry in manifest.values() for text in entry.notes.get("remarks", []))
    remarks = [Outcome(shelf.owner, "ok", text) for text in texts]
    if not written and manifest == current:
        return [*remarks, Outcome(shelf.owner, "unchanged")]
    for name, frame in (summary(manifest) if summary else {}).items():
        written.append(shelf.table_path(name, "all"))
        aside.put_table(written[-1], tables()[name].to_arrow(frame, site_id=shelf.owner))
    aside.put_table(shelf.lineage_path, lineage_rows(shelf, manifest))
    aside.mark_ready(current, manifest, [*written, shelf.lineage_path])
    return remarks


def _is_fresh(entry: Entry, part: Part, job: Job) -> bool:
    first = max(job.first, date(part.years[0], 1, 1)).isoformat()
    last = min(job.last, date(part.years[-1], 12, 31)).isoformat()
    shown = first > last or (entry.first <= first and last <= entry.last)
    return shown and entry.fingerprint == part.fingerprint


def _write_aside(job: Job, aside: Aside, part: Part, timezone: str) -> Entry:
    shelf, output = aside.shelf, part.compute()
    entry = Entry(
        part.fingerprint, "", str(date.min), str(date.max), [], job.run_id, output.notes, code_version()
    )
    if output.work is not None:
        entry.digest = aside.put_work(part.name, output.work)
        entry.files.append(shelf.work_path(part.name))
    by_year: dict[int, Rows] = {year: {} for year in part.years}
    for name, frame in output.tables.items():
        table = tables()[name]
        rows = table.to_arrow(frame, **{table.key[0]: shelf.owner})
        years = _days(table, rows, timezone).astype("datetime64[Y]").astype(int) + 1970
        for year in part.years:
            by_year[year][name] = rows.filter(years == year)
    for year, computed in by_year.items():
        shown = {
            name: _within_period(job, tables()[name], rows, shelf.table_path(name, year), timezone, entry)
            for name, rows in computed.items()
        }
        if output.mend and (cut := _cut_months(job, year)):
            shown = output.mend(computed, shown, cut)
        for name, rows in shown.items():
            entry.files.append(shelf.table_path(name, year))
            aside.put_table(entry.files[-1], rows)
    return entry


def _cut_months(job: Job, year: int) -> set[pd.Timestamp]:
    return {pd.Timestamp(day.replace(day=1)) for day in (job.first, job.last) if day.year == year}


def _within_period(job: Job, table: Table, new: pa.Table, path: str, timezone: str, entry: Entry) -> pa.Table:
    """New rows inside the job's period, and published ones outside it. Narrows `entry` to match."""
    if (job.first, job.last) == (date.min, date.max):
        return new
    old = read_parquet(job.warehouse, path) if job.warehouse.exists(path) else new[:0]
    first = np.datetime64(job.first.replace(day=1) if table.period == "month" else job.first)
    last = np.datetime64(job.last)
    old_days, new_days = _days(table, old, timezone), _days(table, new, timezone)
    if (old_days < first).any() or (new_days < first).any():
        entry.first = job.first.isoformat()
    if (old_days > last).any() or (new_days > last).any():
        entry.last = job.last.isoformat()
    inside = new.filter((new_days >= first) & (new_days <= last))
    return pa.concat_tables([old.filter(old_days < first), inside, old.filter(old_days > last)])


def _days(table: Table, rows: pa.Table, timezone: str) -> np.ndarray:
    """Each row's day in the site's standard time."""
    moments = rows[table.period].to_numpy()
    if table.period == "time":
        moments = moments + np.timedelta64(standard_offset(timezone))
    return moments.astype("datetime64[D]")
