"""A site's archived files: which of them count, what times each holds, and which cannot be read."""

import fnmatch
from dataclasses import dataclass
from pathlib import PurePosixPath

import pandas as pd

from pvledger.errors import InputError
from pvledger.fleet.site import Site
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
    first: pd.Timestamp
    last: pd.Timestamp
    has_counter: bool


class SiteFiles:
    """Remembers in the warehouse what each file holds, so that a night reads only the years that it touches."""

    def __init__(self, job: Job, site: Site) -> None:
        self._job, self._site = job, site
        self._readings: dict[tuple[str, str], Reading] = {}
        self.settings = digest(code_version(), site.model_dump(include={"logger", "timezone", "arrays"}))
        self.versions: list[Version] = []  # the later wins: by name, then by age
        self.problems: list[Outcome] = []

        path = f"_work/ingest/{site.id}/files.json"
        self._known = job.warehouse.read_json(path).get(self.settings, {})
        count = len(self._known)
        for name, file in sorted(Index(job.archive, "loggers", site.id).files.items()):
            if not _is_ignored(name, site):
                self._take(name, file)
        if len(self._known) > count:
            job.warehouse.write_json(path, {self.settings: self._known})

    def reading(self, name: str, blob: str) -> Reading:
        if (name, blob) not in self._readings:
            self._readings[name, blob] = read_logger_file(self._job.archive.read(blob), name, self._site)
        return self._readings[name, blob]

    def _take(self, name: str, file: ArchivedFile) -> None:
        taken, superseded = [], False
        for version in reversed(file.versions):
            if not superseded:
                facts = self._facts(name, version["blob"])
                if superseded := "error" not in facts:
                    first, last = pd.Timestamp(facts["first"]), pd.Timestamp(facts["last"])
                    taken.append(Version(name, version["blob"], first, last, facts["has_counter"]))
            superseded = superseded and version.get("continues", False)
        self.versions += reversed(taken)

        newest = self._facts(name, file.versions[-1]["blob"])
        if file.present and "error" in newest:
            self.problems.append(Outcome(self._site.id, "failed", newest["error"]))
        elif file.present and newest["bad_rows"]:
            message = f"{name}: {newest['bad_rows']} rows could not be read and were left out."
            self.problems.append(Outcome(self._site.id, "ok", message))

    def _facts(self, name: str, blob: str) -> dict:
        key = f"{name} {blob}"
        if key not in self._known:
            try:
                reading = self.reading(name, blob)
                span = {"first": reading.first.isoformat(), "last": reading.last.isoformat()}
                self._known[key] = span | {"has_counter": reading.has_counter, "bad_rows": reading.bad_rows}
            except InputError as error:
                self._known[key] = {"error": str(error)}
        return self._known[key]


def _is_ignored(name: str, site: Site) -> bool:
    spellings = (name, PurePosixPath(name).name)
    return any(pattern in spellings or fnmatch.filter(spellings, pattern) for pattern in site.logger.ignore)
