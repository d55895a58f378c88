"""One site's published output from one stage, with a manifest of what is current."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pvledger.stages.context import RunContext
from pvledger.store import Store
from pvledger.timeseries.calendar import standard_offset
from pvledger.version import code_version
from pvledger.warehouse.files import frame_bytes, parquet_bytes, read_frame, read_parquet
from pvledger.warehouse.run_log import StepResult
from pvledger.warehouse.tables import Table, tables


@dataclass
class ManifestEntry:
    """The manifest's record of one part of a site's history."""

    fingerprint: str  # of all that the part was computed from
    digest: str  # of its working frame, which the next stage depends on
    first: str  # the days for which the tables show this computation, as ISO dates
    last: str
    files: list[str]
    run_id: str
    notes: dict[str, Any] = field(default_factory=dict)
    version: str = ""


@dataclass(frozen=True)
class StageOutput:
    warehouse: Store
    stage: str
    owner: str  # a site's or a station's id

    @property
    def folder(self) -> str:
        return f"_work/{self.stage}/{self.owner}"

    @property
    def manifest_path(self) -> str:
        return f"{self.folder}/manifest.json"

    @property
    def lineage_path(self) -> str:
        return self.table_path("lineage", self.stage)

    def manifest(self) -> dict[str, ManifestEntry]:
        return {
            part: ManifestEntry(**entry)
            for part, entry in self.warehouse.read_json(self.manifest_path).items()
        }

    def work_path(self, part: str) -> str:
        return f"{self.folder}/{part}.arrow"

    def work(self, part: str) -> pd.DataFrame:
        return read_frame(self.warehouse, self.work_path(part))

    def table_path(self, table: str, name: int | str) -> str:
        return f"{table}/{self.owner}/{name}.parquet"


@dataclass(frozen=True)
class StagedOutput:
    shelf: StageOutput
    folder: str  # this run's, for the shelf's stage

    def clear(self) -> None:
        self.shelf.warehouse.remove(self._path("ready.json"))
        self.shelf.warehouse.remove(f"{self.folder}/{self.shelf.owner}")

    def put_table(self, path: str, rows: pa.Table) -> None:
        self.shelf.warehouse.write(self._path(path), parquet_bytes(rows))

    def put_work(self, part: str, frame: pd.DataFrame) -> str:
        """Write a working frame aside, and return its digest."""
        data = frame_bytes(frame)
        self.shelf.warehouse.write(self._path(self.shelf.work_path(part)), data)
        return hashlib.sha256(data).hexdigest()[:24]

    def mark_ready(
        self, base: dict[str, ManifestEntry], manifest: dict[str, ManifestEntry], written: list[str]
    ) -> None:
        """Hand what is aside to the gate. If it passes, `manifest` takes the place of `base`."""
        ready = {
            "base": _outline({part: vars(entry) for part, entry in base.items()}),
            "manifest": {part: vars(entry) for part, entry in manifest.items()},
            "written": written,
        }
        self.shelf.warehouse.write_json(self._path("ready.json"), ready)

    def is_ready(self) -> bool:
        """Whether it is complete, and no other run has changed the shelf since it was begun."""
        return bool(self._ready) and self._ready["base"] == _outline(self._current)

    def tables(self) -> dict[str, pa.Table]:
        """The results that are aside. Their lineage is bookkeeping, which no gate checks."""
        pieces: dict[str, list[pa.Table]] = {}
        for path in self._ready["written"]:
            if path.endswith(".parquet") and path != self.shelf.lineage_path:
                name = path.split("/")[0]
                texts = [column.name for column in tables()[name].columns if column.type == "text"]
                pieces.setdefault(name, []).append(
                    read_parquet(self.shelf.warehouse, self._path(path), texts)
                )
        return {table: pa.concat_tables(rows) for table, rows in pieces.items()}

    def promote(self) -> None:
        """Make what is aside visible. If it is interrupted, the parts concerned stay marked out of date."""
        warehouse, old, new = self.shelf.warehouse, self._current, self._ready["manifest"]
        warehouse.remove(self._path("ready.json"))
        # The digest goes too: another run's next stage must not take the old frame for the new.
        changing = {
            part: entry | {"fingerprint": "", "digest": "", "files": _files([entry, old.get(part, entry)])}
            for part, entry in (old | new).items()
            if old.get(part) != new.get(part)
        }
        warehouse.write_json(self.shelf.manifest_path, new | changing)
        for file in self._ready["written"]:
            warehouse.move(self._path(file), file)
        for file in set(_files([*old.values()])) - set(_files([*new.values()])):
            warehouse.remove(file)
        warehouse.write_json(self.shelf.manifest_path, new)

    @cached_property
    def _ready(self) -> dict[str, Any]:
        return self.shelf.warehouse.read_json(self._path("ready.json"))

    @cached_property
    def _current(self) -> dict[str, Any]:
        return self.shelf.warehouse.read_json(self.shelf.manifest_path)

    def _path(self, path: str) -> str:
        top, *rest = path.split("/")
        return f"{self.folder}/{self.shelf.owner}/{'-'.join([top, *rest[-1:]])}"


def _outline(manifest: dict[str, Any]) -> dict[str, list[str]]:
    return {
        part: [entry[key] for key in ("fingerprint", "first", "last", "run_id")]
        for part, entry in manifest.items()
    }


def _files(entries: list[dict[str, Any]]) -> list[str]:
    return sorted({file for entry in entries for file in entry["files"]})


Rows = dict[str, pa.Table]


@dataclass(frozen=True)
class Output:
    tables: dict[str, pd.DataFrame]
    work: pd.DataFrame | None = None  # for the next stage; never cut to --from and --to
    notes: dict[str, Any] = field(default_factory=dict)
    # Given a year's rows as computed and as shown, mends the months that --from and --to cut through.
    mend: Callable[[Rows, Rows, set[pd.Timestamp]], Rows] | None = None


@dataclass(frozen=True)
class Partition:
    """Consecutive calendar years that are computed together."""

    years: tuple[int, ...]
    fingerprint: str
    compute: Callable[[], Output]

    @property
    def name(self) -> str:
        return "-".join(map(str, self.years))


Summary = Callable[[dict[str, ManifestEntry]], dict[str, pd.DataFrame]]


def refresh(
    context: RunContext,
    shelf: StageOutput,
    parts: Iterable[Partition],
    timezone: str,
    summary: Summary | None = None,
) -> list[StepResult]:
    """Write aside each part that is out of date. `summary` makes the tables that span all years."""
    aside = StagedOutput(shelf, context.aside_folder(shelf.stage))
    aside.clear()
    current = shelf.manifest()
    manifest, written = {}, []
    for part in parts:
        entry = current.get(part.name)
        if entry is None or not _is_fresh(entry, part, context):
            entry = _write_aside(context, aside, part, timezone)
            written += entry.files
        manifest[part.name] = entry
    texts = dict.fromkeys(text for entry in manifest.values() for text in entry.notes.get("remarks", []))
    remarks = [StepResult(shelf.owner, "ok", text) for text in texts]
    if not written and manifest == current:
        return [*remarks, StepResult(shelf.owner, "unchanged")]
    for name, frame in (summary(manifest) if summary else {}).items():
        written.append(shelf.table_path(name, "all"))
        aside.put_table(written[-1], tables()[name].to_arrow(frame, site_id=shelf.owner))
    aside.put_table(shelf.lineage_path, lineage_rows(shelf, manifest))
    aside.mark_ready(current, manifest, [*written, shelf.lineage_path])
    return remarks


def _is_fresh(entry: ManifestEntry, part: Partition, context: RunContext) -> bool:
    first = max(context.first, date(part.years[0], 1, 1)).isoformat()
    last = min(context.last, date(part.years[-1], 12, 31)).isoformat()
    shown = first > last or (entry.first <= first and last <= entry.last)
    return shown and entry.fingerprint == part.fingerprint


def _write_aside(context: RunContext, aside: StagedOutput, part: Partition, timezone: str) -> ManifestEntry:
    shelf, output = aside.shelf, part.compute()
    entry = ManifestEntry(
        part.fingerprint, "", str(date.min), str(date.max), [], context.run_id, output.notes, code_version()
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
            name: _within_period(context, tables()[name], rows, shelf.table_path(name, year), timezone, entry)
            for name, rows in computed.items()
        }
        if output.mend and (cut := _cut_months(context, year)):
            shown = output.mend(computed, shown, cut)
        for name, rows in shown.items():
            entry.files.append(shelf.table_path(name, year))
            aside.put_table(entry.files[-1], rows)
    return entry


def _cut_months(context: RunContext, year: int) -> set[pd.Timestamp]:
    return {pd.Timestamp(day.replace(day=1)) for day in (context.first, context.last) if day.year == year}


def _within_period(
    context: RunContext, table: Table, new: pa.Table, path: str, timezone: str, entry: ManifestEntry
) -> pa.Table:
    """New rows inside the job's period, and published ones outside it. Narrows `entry` to match."""
    if (context.first, context.last) == (date.min, date.max):
        return new
    old = read_parquet(context.warehouse, path) if context.warehouse.exists(path) else new[:0]
    first = np.datetime64(context.first.replace(day=1) if table.period == "month" else context.first)
    last = np.datetime64(context.last)
    old_days, new_days = _days(table, old, timezone), _days(table, new, timezone)
    if (old_days < first).any() or (new_days < first).any():
        entry.first = context.first.isoformat()
    if (old_days > last).any() or (new_days > last).any():
        entry.last = context.last.isoformat()
    inside = new.filter((new_days >= first) & (new_days <= last))
    return pa.concat_tables([old.filter(old_days < first), inside, old.filter(old_days > last)])


def _days(table: Table, rows: pa.Table, timezone: str) -> np.ndarray:
    """Each row's day in the site's standard time."""
    moments = rows[table.period].to_numpy()
    if table.period == "time":
        moments = moments + np.timedelta64(standard_offset(timezone))
    return moments.astype("datetime64[D]")


def lineage_rows(shelf: StageOutput, manifest: dict[str, ManifestEntry]) -> pa.Table:
    """A row for each year and each of its inputs."""
    owner = {"station_id" if shelf.stage == "weather" else "site_id": shelf.owner, "stage": shelf.stage}
    rows = []
    for part, entry in manifest.items():
        files = [
            {"archive_path": blob, "file_name": name} for blob, name in entry.notes.get("files", {}).items()
        ]
        inputs = files or entry.notes.get("inputs") or [{}]
        for year in map(int, part.split("-")):
            first = max(date.fromisoformat(entry.first), date(year, 1, 1))
            last = min(date.fromisoformat(entry.last), date(year, 12, 31))
            made = {"year": year, "run_id": entry.run_id, "version": entry.version}
            if first <= last:
                made |= {"start_date": first, "end_date": last}
            rows += [owner | made | one for one in inputs]
    return pa.Table.from_pylist(rows, schema=tables()["lineage"].schema)
