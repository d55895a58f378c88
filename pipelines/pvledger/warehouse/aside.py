"""What one run has computed for a shelf and not yet shown: it waits here for the gate."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa

from pvledger.warehouse.files import frame_bytes, parquet_bytes, read_parquet
from pvledger.warehouse.shelf import Entry, Shelf
from pvledger.warehouse.tables import tables


@dataclass(frozen=True)
class Aside:
    shelf: Shelf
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

    def mark_ready(self, base: dict[str, Entry], manifest: dict[str, Entry], written: list[str]) -> None:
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
