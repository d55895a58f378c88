"""One site's output from one stage: written aside, then promoted, with a manifest of what is current."""

import hashlib
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa

from pvledger.store import Store
from pvledger.warehouse.files import frame_bytes, parquet_bytes, read_frame, read_parquet


@dataclass
class Entry:
    """The manifest's record of one part of a site's history."""

    fingerprint: str  # of all that the part was computed from
    digest: str  # of its working frame, which the next stage depends on
    first: str  # the days for which the tables show this computation, as ISO dates
    last: str
    files: list[str]
    run_id: str
    notes: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Shelf:
    warehouse: Store
    stage: str
    owner: str  # a site's or a station's id

    @property
    def _aside(self) -> str:
        return f"_aside/{self.stage}/{self.owner}"

    @property
    def _work(self) -> str:
        return f"_work/{self.stage}/{self.owner}"

    def manifest(self) -> dict[str, Entry]:
        stored = self.warehouse.read_json(f"{self._work}/manifest.json")
        return {part: Entry(**entry) for part, entry in stored.items()}

    def work_path(self, part: str) -> str:
        return f"{self._work}/{part}.arrow"

    def work(self, part: str) -> pd.DataFrame:
        return read_frame(self.warehouse, self.work_path(part))

    def table_path(self, table: str, name: int | str) -> str:
        return f"{table}/{self.owner}/{name}.parquet"

    def clear_aside(self) -> None:
        self.warehouse.remove(f"{self._aside}/ready.json")
        self.warehouse.remove(self._aside)

    def put_table(self, path: str, rows: pa.Table) -> None:
        self.warehouse.write(self._aside_path(path), parquet_bytes(rows))

    def put_work(self, part: str, frame: pd.DataFrame) -> str:
        """Write a working frame aside, and return its digest."""
        data = frame_bytes(frame)
        self.warehouse.write(self._aside_path(self.work_path(part)), data)
        return hashlib.sha256(data).hexdigest()[:24]

    def mark_ready(self, manifest: dict[str, Entry], written: list[str]) -> None:
        """Hand what is aside to the gate. `manifest` becomes current if it passes."""
        entries = {part: asdict(entry) for part, entry in manifest.items()}
        self.warehouse.write_json(f"{self._aside}/ready.json", {"manifest": entries, "written": written})

    def is_ready(self) -> bool:
        return self.warehouse.exists(f"{self._aside}/ready.json")

    def tables_aside(self) -> dict[str, pa.Table]:
        pieces: dict[str, list[pa.Table]] = {}
        for path in self.warehouse.read_json(f"{self._aside}/ready.json")["written"]:
            if path.endswith(".parquet"):
                rows = read_parquet(self.warehouse, self._aside_path(path))
                pieces.setdefault(path.split("/")[0], []).append(rows)
        return {table: pa.concat_tables(rows) for table, rows in pieces.items()}

    def promote(self) -> None:
        """Make what is aside visible. If it is interrupted, the parts concerned stay marked out of date."""
        ready = self.warehouse.read_json(f"{self._aside}/ready.json")
        self.warehouse.remove(f"{self._aside}/ready.json")
        path = f"{self._work}/manifest.json"
        old, new = self.warehouse.read_json(path), ready["manifest"]
        changing = {
            part: entry | {"fingerprint": "", "files": _files({0: entry, 1: old.get(part, entry)})}
            for part, entry in (old | new).items()
            if old.get(part) != new.get(part)
        }
        self.warehouse.write_json(path, new | changing)
        for file in ready["written"]:
            self.warehouse.move(self._aside_path(file), file)
        for file in set(_files(old)) - set(_files(new)):
            self.warehouse.remove(file)
        self.warehouse.write_json(path, new)
        self.clear_aside()

    def _aside_path(self, path: str) -> str:
        return f"{self._aside}/{path.split('/')[0]}-{path.split('/')[-1]}"


def _files(manifest: dict[Any, Any]) -> list[str]:
    return sorted({file for entry in manifest.values() for file in entry["files"]})
