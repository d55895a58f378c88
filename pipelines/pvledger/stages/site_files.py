"""A site's archived files: which of them count, what times each holds, and which cannot be read."""

from dataclasses import dataclass

import pandas as pd

from pvledger.errors import InputError
from pvledger.fleet.site import Site
from pvledger.physics.samples import HOUR_S
from pvledger.readers.logger import Reading, read_logger_file
from pvledger.sources.archive import ArchivedFile, Index
from pvledger.stages.job import Job
from pvledger.version import code_version, digest
from pvledger.warehouse.run_log import Outcome


@dataclass(frozen=True)
class Version:
    """One readable version of a file."""

    name: str
    blob: str
    seen_at: str
    first: pd.Timestamp
    last: pd.Timestamp
    has_sums: bool  # a counter, or daily or monthly totals


class SiteFiles:
    """Remembers what each file holds, so that a night reads only the years that it touches."""

    def __init__(self, job: Job, site: Site) -> None:
        self._job, self._site = job, site
        self._readings: dict[tuple[str, str], Reading] = {}
        self.settings = digest(code_version(), site.model_dump(include={"logger", "timezone", "arrays"}))
        self.versions: list[Version] = []  # the later wins: by name, then by age
        self.problems: list[Outcome] = []
        self._remarks: dict[str, list[str]] = {}  # each with the files that it concerns
        self._columns: set[str] = set()

        path = f"_work/ingest/{site.id}/files.json"
        self._known = job.warehouse.read_json(path).get(self.settings, {})
        count = len(self._known)
        for name, file in sorted(Index(job.archive, "loggers", site.id).files.items()):
            if not site.logger.ignores(name):
                self._take(name, file)
        remarks = [f"{_listed(names)}: {remark}" for remark, names in self._remarks.items()]
        remarks += self._absent_columns()
        self.problems += [Outcome(site.id, "ok", remark) for remark in remarks]
        if len(self._known) > count:
            job.warehouse.write_json(path, {self.settings: self._known})

    def reading(self, name: str, blob: str, seen_at: str) -> Reading:
        if (name, blob) not in self._readings:
            data = self._job.archive.read(blob)
            self._readings[name, blob] = read_logger_file(data, name, self._site, pd.Timestamp(seen_at))
        return self._readings[name, blob]

    def _take(self, name: str, file: ArchivedFile) -> None:
        taken, superseded = [], False
        for version in reversed(file.versions):
            if not superseded:
                facts = self._facts(name, version)
                if superseded := "first" in facts:
                    span = pd.Timestamp(facts["first"]), pd.Timestamp(facts["last"])
                    taken.append(Version(name, version["blob"], version["archived_at"], *span, facts["sums"]))
                    self._columns.update(facts["columns"])
            superseded = superseded and version.get("continues", False)
        self.versions += reversed(taken)

        newest = self._facts(name, file.versions[-1])
        if file.present and newest["error"]:
            self.problems.append(Outcome(self._site.id, "failed", newest["error"]))
        for remark in newest.get("remarks", []) if file.present else []:
            self._remarks.setdefault(remark, []).append(name)

    def _facts(self, name: str, version: dict) -> dict:
        key = f"{name} {version['blob']}"
        if key not in self._known:
            try:
                self._known[key] = _facts_of(self.reading(name, version["blob"], version["archived_at"]))
            except InputError as error:
                self._known[key] = {"error": str(error)}
        return self._known[key]

    def _absent_columns(self) -> list[str]:
        """One file may lack a column that another has. One that all of them lack is misspelt."""
        return [
            f"No file has the column {', '.join(column.name)}. Correct logger.columns.{channel}."
            for channel, column in self._site.logger.columns.items()
            if column and self.versions and channel not in self._columns
        ]


def _facts_of(reading: Reading) -> dict:
    remarks = [remark for table in reading.tables for remark in table.remarks]
    if reading.bad_rows:
        remarks.append(f"{reading.bad_rows} rows could not be read and were left out.")
    return {
        "first": reading.first.isoformat(),
        "last": reading.last.isoformat(),
        "sums": any(t.kind == "counter" or (t.end - t.start > 2 * HOUR_S).any() for t in reading.tracks),
        "columns": sorted({track.channel for track in reading.tracks}),
        "remarks": list(dict.fromkeys(remarks)),
        "error": reading.problem,
    }


def _listed(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more files" if len(names) > 3 else "")
