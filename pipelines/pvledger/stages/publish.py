"""The publish stage: the `sites` table, and the removal of sites and stations that have left fleet.yaml."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import pandas as pd

from pvledger.errors import PvledgerError
from pvledger.fleet.site import Site
from pvledger.insights.degradation import degradation
from pvledger.stages.context import RunContext
from pvledger.warehouse.files import parquet_bytes
from pvledger.warehouse.incremental import StageOutput
from pvledger.warehouse.quality.expectations import failed_expectations
from pvledger.warehouse.run_log import RunLog
from pvledger.warehouse.tables import tables

SITE_STAGES = ("ingest", "diagnose", "evaluate")


def site_rows(context: RunContext, sites: Sequence[Site]) -> list[dict[str, Any]]:
    return [_site_row(context, site) for site in sites]


def publish_sites(context: RunContext, rows: list[dict[str, Any]]) -> None:
    table = tables()["sites"]
    sites = table.to_arrow(pd.DataFrame(rows).sort_values("site_id"))
    path, data = "sites/all.parquet", parquet_bytes(sites)
    if not context.warehouse.exists(path) or context.warehouse.read(path) != data:
        keep = RunLog(context.warehouse, context.run_id).keep_validation
        if stops := [breach for breach in failed_expectations(table, sites, {}, keep) if breach.stops]:
            raise PvledgerError(f"Site {stops[0].owner}: {stops[0].message}")
        context.warehouse.write(path, data)
    _remove_others(context, {row["site_id"] for row in rows})


def _site_row(context: RunContext, site: Site) -> dict[str, Any]:
    site = site.as_of(date.max)
    largest = max(site.arrays, key=lambda array: array.rating_kw)
    row = site.model_dump() | {
        "site_id": site.id,
        "station_id": site.station,
        "rating_kw": site.rating_kw,
        "tilt": largest.tilt,
        "azimuth": largest.azimuth,
        "planes": len(site.arrays),
    }
    manifests = [StageOutput(context.warehouse, stage, site.id).manifest() for stage in SITE_STAGES]
    entries = [manifest[name] for manifest in manifests for name in sorted(manifest)]
    for entry in entries:
        row |= entry.notes.get("site", {})
    if days := [pd.Timestamp(day).date() for entry in entries for day in entry.notes.get("days", [])]:
        row |= {"first_date": min(days), "last_date": max(days)}
        changes = [window for entry in entries for window in entry.notes.get("yearly_changes", [])]
        row |= degradation(changes, (max(days) - min(days)).days + 1)
    return row


def remove_other_stations(context: RunContext, station_ids: set[str]) -> None:
    for station_id in set(context.warehouse.names("_work/weather")) - station_ids:
        _withdraw([StageOutput(context.warehouse, "weather", station_id)], ["weather"])


def _remove_others(context: RunContext, site_ids: set[str]) -> None:
    """The archive keeps a removed site's files, so putting it back in fleet.yaml restores it."""
    names = [name for name, table in tables().items() if "site_id" in table.schema.names]
    for site_id in set(context.warehouse.names("_work/ingest")) - site_ids:
        shelves = [StageOutput(context.warehouse, stage, site_id) for stage in reversed(SITE_STAGES)]
        _withdraw(shelves, [name for name in names if name not in ("sites", "site_runs", "lineage")])


def _withdraw(shelves: list[StageOutput], table_names: list[str]) -> None:
    """One owner's rows. The last shelf's folder goes last, so that the next run finishes a killed removal."""
    warehouse, owner = shelves[0].warehouse, shelves[0].owner
    for shelf in shelves:
        warehouse.write_json(shelf.manifest_path, {})
        warehouse.remove(shelf.lineage_path)
    for name in table_names:
        warehouse.remove(f"{name}/{owner}")
    for shelf in shelves:
        warehouse.remove(shelf.folder)
