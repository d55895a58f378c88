"""The ingest stage: a site's archived files into samples and `measurements`, a year at a time."""

from datetime import date
from functools import partial

import pandas as pd

from pvledger.fleet.addresses import shown
from pvledger.fleet.site import Site
from pvledger.physics.calendar import day_start, local_days
from pvledger.physics.samples import measurements_table
from pvledger.readers.merge import merge_readings
from pvledger.readers.overlaps import overlap_remarks
from pvledger.stages.job import Job
from pvledger.stages.parts import Output, Part, refresh
from pvledger.stages.site_files import SiteFiles, Version
from pvledger.version import digest
from pvledger.warehouse.run_log import Outcome
from pvledger.warehouse.shelf import Shelf

# A year's samples reach into its neighbours, so that a clock repair can move them across New Year.
MARGIN = pd.Timedelta(days=1)
# A counter's step across New Year needs its reading in the other year, which may be a monthly one.
SUMS_REACH = pd.Timedelta(days=62)


def ingest(job: Job, site: Site) -> list[Outcome]:
    files = SiteFiles(job, site)
    parts = [_part(files, site, year) for year in _years(files.versions, site)]
    outcomes = refresh(job, Shelf(job.warehouse, "ingest", site.id), parts, site.timezone)
    if not parts and not files.problems:
        sources = ", ".join(map(shown, site.logger.source))
        message = f"No logger file matches {sources}. Put some there, or set logger.source."
        return [Outcome(site.id, "ok", message)]
    return files.problems + outcomes


def year_bounds(year: int, site: Site) -> tuple[pd.Timestamp, pd.Timestamp]:
    return day_start(date(year, 1, 1), site.timezone), day_start(date(year + 1, 1, 1), site.timezone)


def _years(versions: list[Version], site: Site) -> list[int]:
    if not versions:
        return []
    firsts = local_days(pd.DatetimeIndex([version.first for version in versions]), site.timezone)
    ends = pd.DatetimeIndex([version.last for version in versions]) - pd.Timedelta(seconds=1)
    spans = zip(firsts.year, local_days(ends, site.timezone).year, strict=True)
    return sorted({year for first, last in spans for year in range(first, last + 1)})


def _part(files: SiteFiles, site: Site, year: int) -> Part:
    start, end = year_bounds(year, site)
    used = [version for version in files.versions if _touches(version, start, end)]
    fingerprint = digest(files.settings, [(version.name, version.blob) for version in used])
    return Part((year,), fingerprint, partial(_compute, files, used, site, year))


def _touches(version: Version, start: pd.Timestamp, end: pd.Timestamp) -> bool:
    reach = SUMS_REACH if version.has_sums else MARGIN
    return version.last > start - reach and version.first < end + reach


def _compute(files: SiteFiles, used: list[Version], site: Site, year: int) -> Output:
    start, end = year_bounds(year, site)
    readings = [files.reading(version.name, version.blob, version.seen_at) for version in used]
    samples = merge_readings(readings, start - MARGIN, end + MARGIN, site.rating_kw)
    measurements = measurements_table(samples)
    days = local_days(pd.DatetimeIndex(measurements["time"]), site.timezone)
    days = days[days.year == year]
    notes = {
        "files": {version.blob: version.name for version in used},
        "remarks": overlap_remarks(
            [(one.name, reading) for one, reading in zip(used, readings, strict=True)]
        ),
        "days": [str(day.date()) for day in days[[0, -1]]] if len(days) else [],
    }
    return Output({"measurements": measurements}, samples, notes)
