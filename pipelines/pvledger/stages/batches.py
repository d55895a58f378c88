"""Running a step over many sites on Dask. Only settings and outcomes travel; frames stay in the store."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence

from distributed import Client, KilledWorker, as_completed

from pvledger.errors import PvledgerError
from pvledger.fleet.site import Site
from pvledger.stages.job import Job
from pvledger.warehouse.run_log import Outcome

log = logging.getLogger(__name__)

BatchWork = Callable[[Job, Sequence[Site]], list[Outcome]]


def site_by_site(
    work: Callable[[Job, Site], list[Outcome]], job: Job, sites: Sequence[Site]
) -> list[Outcome]:
    return [outcome for site in sites for outcome in work(job, site)]


def in_batches(client: Client, sites: Sequence[Site], most: int) -> list[Sequence[Site]]:
    """Equal batches of at most `most` sites, and as many for one worker as for another."""
    workers = max(len(client.nthreads()), 1)
    count = min(workers * math.ceil(len(sites) / most / workers), len(sites))
    return [sites[offset::count] for offset in range(count)]


def run_batches(
    client: Client, work: BatchWork, job: Job, batches: list[Sequence[Site]]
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
            for site in batch:
                alone = client.submit(work, job, [site], pure=False)
                pending[alone] = [site]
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
