"""The watch stage: a site beside its neighbours, into its expected days, its devices' days and its alerts."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cache, lru_cache, partial

import numpy as np
import pandas as pd

from pvledger.fleet.site import Fleet, Site
from pvledger.monitoring.alerts import Alert, in_order
from pvledger.monitoring.curtailment import Block, shared_blocks
from pvledger.monitoring.neighbours import Neighbourhood, neighbourhoods
from pvledger.monitoring.references import NEIGHBOUR_COLUMNS
from pvledger.monitoring.screen import joined
from pvledger.monitoring.silence import silence_alerts
from pvledger.monitoring.watch import Watched, watch
from pvledger.stages.context import RunContext
from pvledger.stages.diagnose import settings_digest
from pvledger.store import Store
from pvledger.timeseries.calendar import local_days
from pvledger.version import digest
from pvledger.warehouse.acknowledgements import acknowledgements, with_states
from pvledger.warehouse.incremental import Computed, Manifest, Partition, StageOutput
from pvledger.warehouse.metadata import Input, Metadata
from pvledger.warehouse.run_log import StepResult


class WatchedSite(Site):
    """A site with the little that it needs to know of the fleet, which then need not travel with it."""

    around: Neighbourhood
    orders: tuple[tuple[float, float], ...]  # each one's start and end, in epoch seconds


def watched_sites(fleet: Fleet, sites: Sequence[Site]) -> list[WatchedSite]:
    return [
        WatchedSite.model_construct(**dict(site), around=around, orders=())
        for site, around in zip(sites, neighbourhoods(fleet.sites, sites) if sites else [], strict=True)
    ]


def watch_site(context: RunContext, site: WatchedSite) -> list[StepResult]:
    """Stage each year for which the site's or a neighbour's screened hours have changed, then or before."""
    warehouse, currency = context.warehouse, context.options.currency
    own = context.output("screen", site.id).manifest()
    peers = {site_id: _screened(warehouse, site_id) for site_id in site.around.peers}
    blocks = shared_blocks(
        (block for entry in own.values() for block in entry.metadata.blocks),
        (
            block
            for manifest in peers.values()
            for entry in manifest.values()
            for block in entry.metadata.blocks
        ),
    )
    silences = silence_alerts(
        site,
        (entry.metadata.attendance for entry in own.values()),
        (entry.metadata.attendance for manifest in peers.values() for entry in manifest.values()),
    )
    neighbours = {site_id: peers[site_id] for site_id in site.around.neighbours}
    # A baseline is held for as long as a fault lasts, so a year can depend on all before it.
    watched = cache(partial(_watch, warehouse, site, [*own], neighbours, blocks, currency))
    partitions, fingerprint = [], digest(settings_digest(site), site.tariff_per_kwh, currency)
    for year, entry in own.items():
        used = {
            site_id: manifest[year].digest for site_id, manifest in neighbours.items() if year in manifest
        }
        shared = [block for block in entry.metadata.blocks if block in blocks]
        fingerprint = digest(fingerprint, entry.digest, used, site.around.neighbours, shared, site.orders)
        # The last year's partition holds the alerts of all.
        last = silences if year == max(own) else None
        compute = partial(_compute, watched, int(year), [*used], last)
        partitions.append(Partition((int(year),), digest(fingerprint, last), compute))
    return context.staging.of("watch", site.id).refresh(
        partitions, site.timezone, partial(_alerts, context.archive, site.id)
    )


def _screened(warehouse: Store, site_id: str) -> Manifest:
    # Nothing is screened while one holder has the lock, and each site is a peer of many.
    return (
        _remembered(warehouse, site_id)
        if warehouse.lock_token
        else _remembered.__wrapped__(warehouse, site_id)
    )


@lru_cache(maxsize=4096)
def _remembered(warehouse: Store, site_id: str) -> Manifest:
    return StageOutput(warehouse, "screen", site_id).manifest()


def _watch(
    warehouse: Store,
    site: WatchedSite,
    years: list[str],
    neighbours: dict[str, Manifest],
    blocks: set[Block],
    currency: str,
) -> Watched:
    """After a whole year without data, everything starts afresh."""
    parts = []
    for run in np.split(years, np.flatnonzero(np.diff(np.array(years, int)) > 1) + 1):
        hours = joined([StageOutput(warehouse, "screen", site.id).intermediate(year) for year in run])
        nearby = []
        for site_id, manifest in neighbours.items():
            output = StageOutput(warehouse, "screen", site_id)
            frames = [output.intermediate(year, NEIGHBOUR_COLUMNS) for year in run if year in manifest]
            nearby.append(
                (pd.concat(frames) if frames else hours[NEIGHBOUR_COLUMNS][:0]).reindex(hours.index)
            )
        part = watch(hours, site, nearby, blocks, site.orders, currency)
        end = local_days(hours.index[-12:], site.timezone)[0].date()
        parts.append(
            part if run[-1] == years[-1] else replace(part, alerts=[one.ended(end) for one in part.alerts])
        )
    return Watched.join(parts)


def _compute(
    watched: Callable[[], Watched], year: int, neighbours: list[str], silences: list[Alert] | None
) -> Computed:
    tables = {name: rows[rows["date"].dt.year == year] for name, rows in watched().tables.items()}
    inputs = [Input(year, None, site_id) for site_id in (None, *neighbours)]
    alerts = [] if silences is None else in_order([*watched().alerts, *silences])
    return Computed(tables, None, Metadata(inputs=inputs, alerts=alerts))


def _alerts(archive: Store, site_id: str, manifest: Manifest) -> dict[str, pd.DataFrame]:
    rows = [asdict(alert) for entry in manifest.values() for alert in entry.metadata.alerts]
    return {"alerts": pd.DataFrame(with_states(rows, acknowledgements(archive, site_id)))}
