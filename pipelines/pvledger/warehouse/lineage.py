"""The `lineage` table: a shelf's manifest, in the form that analysts can query."""

from datetime import date

import pyarrow as pa

from pvledger.warehouse.shelf import Entry, Shelf
from pvledger.warehouse.tables import tables


def lineage_rows(shelf: Shelf, manifest: dict[str, Entry]) -> pa.Table:
    """A row for each year and each of its inputs."""
    owner = {"station_id" if shelf.stage == "weather" else "site_id": shelf.owner, "stage": shelf.stage}
    rows = []
    for part, entry in manifest.items():
        files = [
            {"archive_path": blob, "file_name": name} for blob, name in entry.notes.get("files", {}).items()
        ]
        inputs = files or entry.notes.get("inputs") or [{}]
        for year in map(int, part.split("-")):
            first = max(date.fromisoformat(entry.first), date(year, 1, 1))
            last = min(date.fromisoformat(entry.last), date(year, 12, 31))
            made = {"year": year, "run_id": entry.run_id, "version": entry.version}
            if first <= last:
                made |= {"start_date": first, "end_date": last}
            rows += [owner | made | one for one in inputs]
    return pa.Table.from_pylist(rows, schema=tables()["lineage"].schema)
