"""One site's published output from one stage, with a manifest of what is current."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pvledger.store import Store
from pvledger.warehouse.files import read_frame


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
    version: str = ""


@dataclass(frozen=True)
class Shelf:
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

    def manifest(self) -> dict[str, Entry]:
        return {part: Entry(**entry) for part, entry in self.warehouse.read_json(self.manifest_path).items()}

    def work_path(self, part: str) -> str:
        return f"{self.folder}/{part}.arrow"

    def work(self, part: str) -> pd.DataFrame:
        return read_frame(self.warehouse, self.work_path(part))

    def table_path(self, table: str, name: int | str) -> str:
        return f"{table}/{self.owner}/{name}.parquet"
