"""Getting the weather into the archive: files saved by hand, and what JMA has for the sites' days."""

from collections.abc import Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

from pvledger.errors import InputError
from pvledger.fleet.site import Site, Station
from pvledger.readers.limits import check_size
from pvledger.sources.archive import Index
from pvledger.sources.jma.days import JST
from pvledger.sources.jma.pieces import FILE_PREFIX
from pvledger.sources.jma.update import update_weather
from pvledger.sources.local import local_files
from pvledger.stages.job import Job
from pvledger.warehouse.run_log import Outcome
from pvledger.warehouse.shelf import Shelf


def fetch_weather(job: Job, sites: Sequence[Site]) -> list[Outcome]:
    outcomes = [outcome for station in job.stations for outcome in _archive_files(job, station)]
    if not job.offline:
        wanted = [(site, periods) for site in sites if (periods := _periods(job, site))]
        today = datetime.now(ZoneInfo(JST)).date()
        failures = update_weather(job.archive, job.options.jma, job.stations, wanted, today)
        outcomes += [Outcome(station_id, "failed", message) for station_id, message in failures]
    return outcomes


def _periods(job: Job, site: Site) -> list[tuple[date, date]]:
    """The days that the site has data for, within the job's. For a site with none yet, the job's own."""
    manifest = Shelf(job.warehouse, "ingest", site.id).manifest()
    logged = [
        [*map(date.fromisoformat, days)] for entry in manifest.values() if (days := entry.notes["days"])
    ]
    if not logged and job.first > date.min:
        return [(job.first, job.last)]
    periods = [(max(first, job.first), min(last, job.last)) for first, last in logged]
    return [(first, last) for first, last in periods if first <= last]


def _archive_files(job: Job, station: Station) -> list[Outcome]:
    index = Index(job.archive, "weather", station.id)
    outcomes, seen = [], set()
    for pattern in station.files:
        for name, path, signature in local_files(job.folder, pattern):
            seen.add(FILE_PREFIX + name)
            try:
                if not index.is_current(FILE_PREFIX + name, signature):
                    check_size(name, path.stat().st_size)
                    index.add(FILE_PREFIX + name, path.read_bytes(), signature)
            except (InputError, PermissionError) as error:
                outcomes.append(Outcome(station.id, "failed", str(error)))
    for name, file in index.files.items():
        file.present = name in seen or not name.startswith(FILE_PREFIX)
    index.save()
    return outcomes
