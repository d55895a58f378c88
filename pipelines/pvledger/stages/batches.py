"""Running a step over many sites on Dask. Only settings and outcomes travel; frames stay in the store."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from distributed import Client, KilledWorker, as_completed

from pvledger.errors import PvledgerError
from pvledger.fleet.site import Site, Station
from pvledger.stages.job import Job
from pvledger.warehouse.run_log import Outcome

log = logging.getLogger(__name__)

Batch = Sequence[Site] | Sequence[Station]
BatchWork = Callable[[Job, Any], list[Outcome]]


def one_by_one(work: Callable[[Job, Any], list[Outcome]], job: Job, batch: Batch) -> list[Outcome]:
    return [outcome for owner in batch for outcome in work(job, owner)]


def in_batches(client: Client, sites: Batch, most: int) -> list[Batch]:
    """Equal batches of at most `most` sites, and as many for one worker as for another."""
    workers = max(len(client.nthreads()), 1)
    count = min(workers * math.ceil(len(sites) / most / workers), len(sites))
    return [sites[offset::count] for offset in range(count)]


def run_batches(
    client: Client, work: BatchWork, job: Job, batches: list[Batch]
) -> Iterator[tuple[int, list[Outcome]]]:
    """Each batch's size and outcomes, as they finish. A site that breaks its batch fails alone."""
    pending = {client.submit(work, job, batch, pure=False): batch for batch in batches}
    finished = as_completed(pending, loop=client.loop)
    for future in finished:
        batch = pending.pop(future)
        try:
            yield len(batch), future.result()
        except Exception as error:
            if len(batch) == 1:
                yield 1, [Outcome(batch[0].id, "failed", _reason(error), stopped=True)]
                continue
            for single in (batch[at : at + 1] for at in range(len(batch))):
                alone = client.submit(work, job, single, pure=False)
                pending[alone] = single
                finished.add(alone)


def _reason(error: Exception) -> str:
    if isinstance(error, KilledWorker):
        return (
            "Its worker died each time that it was tried, perhaps for lack of memory. Look for a huge file."
        )
    if isinstance(error, PvledgerError | OSError):
        return str(error)
    log.error("A site failed", exc_info=error)
    return f"{type(error).__name__}: {error}. This is a fault in pvledger: please report it."
