"""The gate after a stage: check what many sites wrote aside, and promote those that pass."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from pvledger.fleet.site import Site, Station
from pvledger.stages.job import Job
from pvledger.warehouse.gate import Breach, breaches
from pvledger.warehouse.run_log import Outcome, RunLog
from pvledger.warehouse.shelf import Shelf
from pvledger.warehouse.tables import tables

# A validation costs about the same for few rows as for many; this many keep a worker well under 1 GB.
ROWS_PER_VALIDATION = 500_000

Aside = dict[Shelf, dict[str, pa.Table]]


def gate(stage: str, job: Job, owners: Sequence[Site | Station]) -> list[Outcome]:
    ratings_kw = {site.id: site.rating_kw for site in owners if isinstance(site, Site)}
    shelves = [Shelf(job.warehouse, stage, owner.id) for owner in owners]
    outcomes = []
    for aside in _batches([shelf for shelf in shelves if shelf.is_ready()]):
        found: list[Breach] = []
        for name in sorted({name for written in aside.values() for name in written}):
            rows = pa.concat_tables(written[name] for written in aside.values() if name in written)
            found += breaches(
                tables()[name], rows, ratings_kw, RunLog(job.warehouse, job.run_id).keep_validation
            )
        outcomes += [
            _verdict(shelf, [breach for breach in found if breach.owner == shelf.owner]) for shelf in aside
        ]
    return outcomes


def _batches(shelves: list[Shelf]) -> Iterator[Aside]:
    batch: Aside = {}
    count = 0
    for shelf in shelves:
        batch[shelf] = shelf.tables_aside()
        count += sum(rows.num_rows for rows in batch[shelf].values())
        if count >= ROWS_PER_VALIDATION:
            yield batch
            batch, count = {}, 0
    if batch:
        yield batch


def _verdict(shelf: Shelf, found: list[Breach]) -> Outcome:
    if stops := [breach.message for breach in found if breach.stops]:
        return Outcome(shelf.owner, "quarantined", " ".join(stops), stopped=True)
    shelf.promote()
    return Outcome(shelf.owner, "ok", " ".join(breach.message for breach in found) or None)
