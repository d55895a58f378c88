"""What one run was asked to do."""

import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from pvledger.diagnosis.kinds import added_kinds
from pvledger.errors import UsageError
from pvledger.fleet.load import load_fleet
from pvledger.fleet.site import Fleet, Options, Site, Station
from pvledger.store import Store, location
from pvledger.warehouse.incremental import StageOutput, Staging
from pvledger.warehouse.run_log import StepResult
from pvledger.weather.choice import Choice, stations_for


@dataclass(frozen=True)
class RunContext:
    """Small enough to travel with every task."""

    folder: Path
    archive: Store
    warehouse: Store
    reports: Store
    run_id: str
    first: date = date.min
    last: date = date.max
    offline: bool = False
    stations: tuple[Station, ...] = ()  # those that fleet.yaml lists
    options: Options = Options()  # noqa: RUF009 (frozen)

    @property
    def staging(self) -> Staging:
        return Staging(self.warehouse, self.run_id, self.first, self.last)

    def output(self, stage: str, entity_id: str) -> StageOutput:
        """What a stage has published for a site or station."""
        return StageOutput(self.warehouse, stage, entity_id)

    def stations_for(self, site: Site) -> Choice:
        return stations_for(site, self.stations, self.archive)


# What a step does for one site or station, or for a batch of them.
Work = Callable[[RunContext, Any], list[StepResult]]


@dataclass(frozen=True)
class Plan:
    context: RunContext
    fleet: Fleet
    sites: tuple[Site, ...]  # those asked for


def plan_run(
    folder: Path,
    *,
    out: str | Path | None = None,
    first: date | str | None = None,
    last: date | str | None = None,
    site_ids: Sequence[str] = (),
    offline: bool = False,
    run_id: str | None = None,
) -> Plan:
    """Check the request against fleet.yaml. Nothing is written yet."""
    fleet = load_fleet(folder, added_kinds)
    folder = (folder.parent if folder.is_file() else folder).resolve()
    first, last = _day(first) or date.min, _day(last) or date.max
    if first > last:
        raise UsageError(f"The period starts on {first}, after its end on {last}. Swap --from and --to.")
    if out:
        archive, warehouse, reports = (
            f"{location(out)}/{name}" for name in ("archive", "warehouse", "reports")
        )
    else:
        places = fleet.options.archive, fleet.options.warehouse, "reports"
        archive, warehouse, reports = (location(place, folder) for place in places)
    if f"{archive}/".startswith(f"{warehouse}/") or f"{warehouse}/".startswith(f"{archive}/"):
        raise UsageError("fleet.yaml puts the archive and the warehouse in one folder. Give each its own.")
    context = RunContext(
        folder,
        # The archive may hold the only copy of a file. The rest can be rebuilt from it.
        Store(archive, durable=True),
        Store(warehouse),
        Store(reports),
        run_id or f"{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}",
        first,
        last,
        offline,
        fleet.stations,
        fleet.options,
    )
    return Plan(context, fleet, _chosen(fleet, site_ids))


def _chosen(fleet: Fleet, site_ids: Sequence[str]) -> tuple[Site, ...]:
    known = {site.id: site for site in fleet.sites}
    for site_id in site_ids:
        if site_id not in known:
            nearest = difflib.get_close_matches(site_id, known, n=1, cutoff=0)[0]
            raise UsageError(f"fleet.yaml has no site {site_id!r}. Did you mean {nearest!r}?")
    return tuple(known[site_id] for site_id in dict.fromkeys(site_ids)) or fleet.sites


def _day(given: date | str | None) -> date | None:
    if isinstance(given, datetime):
        return given.date()
    try:
        return date.fromisoformat(given.replace("/", "-")) if isinstance(given, str) else given
    except ValueError:
        raise UsageError(f"{given!r} is not a date. Write it like 2024-03-31.") from None
