"""Acknowledged alerts. They are kept in the archive, so that a rebuilt warehouse has them again."""

from datetime import UTC, date, datetime
from typing import Any

import pyarrow as pa

from pvledger.store import Store
from pvledger.warehouse.files import parquet_bytes, read_parquet
from pvledger.warehouse.tables import tables

FOLDER = "acknowledged"
# A late file can move the night that proved a fault, and so its id, by some days.
SAME_FAULT_DAYS = 14

Row = dict[str, Any]


def acknowledgements(archive: Store, site_id: str) -> dict[str, Row]:
    """A site's, by the alert's id."""
    return archive.read_json(f"{FOLDER}/{site_id}.json")


def acknowledge(archive: Store, warehouse: Store, alert: Row, note: str | None) -> None:
    """Record that a row of `alerts` is known, and show it there. The caller holds the lock of the tables."""
    known = acknowledgements(archive, alert["site_id"])
    known[alert["alert_id"]] = identity(alert) | {
        "note": note,
        "at": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    archive.write_json(f"{FOLDER}/{alert['site_id']}.json", known)
    show_acknowledgements(archive, warehouse, [alert["site_id"]])


def show_acknowledgements(archive: Store, warehouse: Store, site_ids: list[str] | None = None) -> None:
    """Bring the states in `alerts` up to date: of these sites, or of all that have acknowledgements."""
    for site_id in site_ids or [name.removesuffix(".json") for name in archive.names(FOLDER)]:
        if warehouse.exists(path := f"alerts/{site_id}/all.parquet"):
            rows = read_parquet(warehouse, path).to_pylist()
            if (shown := with_states(rows, acknowledgements(archive, site_id))) != rows:
                warehouse.write(path, parquet_bytes(pa.Table.from_pylist(shown, tables()["alerts"].schema)))


def with_states(alerts: list[Row], known: dict[str, Row]) -> list[Row]:
    """One site's alerts, each with its `state` and `note`."""
    ids, rows = {alert["alert_id"] for alert in alerts}, []
    moved = [one for alert_id, one in known.items() if alert_id not in ids]
    for alert in alerts:
        found = known.get(alert["alert_id"]) or next(
            (one for one in moved if is_same_fault(one, identity(alert))), None
        )
        state = "resolved" if alert["end_date"] else "acknowledged" if found else "open"
        rows.append(alert | {"state": state, "note": found["note"] if found else None})
    return rows


def identity(alert: Row) -> Row:
    """What an alert is known by if its id moves, in a form that JSON can hold."""
    return {name: alert[name] for name in ("kind", "inverter", "string")} | {
        "raised_date": str(alert["raised_date"])
    }


def is_same_fault(one: Row, other: Row) -> bool:
    """Of two results of `identity` for one site."""
    apart = date.fromisoformat(one["raised_date"]) - date.fromisoformat(other["raised_date"])
    return abs(apart.days) <= SAME_FAULT_DAYS and all(
        one[name] == other[name] for name in ("kind", "inverter", "string")
    )
