"""The report step: the sites' pages are drawn on the cluster, and written where the run was started."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice

from distributed import Client, KilledWorker, as_completed

from pvledger.report.refresh import Page, broken_page, draw_site, refresh, remember_words
from pvledger.report.words import Row, Words
from pvledger.stages.batches import submit
from pvledger.stages.job import Job
from pvledger.warehouse.run_log import Outcome

log = logging.getLogger(__name__)

# Half a second's work, and about 2 MB to send back.
PAGES_PER_TASK = 20


def write_report(job: Job, client: Client, progress: Callable[[int, int], None]) -> list[Outcome]:
    """A page that fails is a warning. Any other site has no outcome here: its page changes no table."""
    remember_words(job.warehouse, _words(job))
    result = refresh(job.warehouse, job.reports, _words(job), partial(_draw_on, client, job, progress))
    if result.fleet_error:
        log.warning("The fleet's page could not be drawn: %s", result.fleet_error)
    return [
        Outcome(site_id, "ok", f"Its page could not be drawn: {error}")
        for site_id, error in result.errors.items()
    ]


def _words(job: Job) -> Words:
    return Words(job.options.language, job.options.currency)


def _draw_on(
    client: Client, job: Job, progress: Callable[[int, int], None], sites: Sequence[Row]
) -> Iterator[Page]:
    # A worker elsewhere sees the warehouse, but perhaps not the fleet's folder, so the pages come back.
    batches = (sites[at : at + PAGES_PER_TASK] for at in range(0, len(sites), PAGES_PER_TASK))
    # Two for each worker keep it busy, and no more pages than that wait in memory.
    at_once = 2 * max(sum(client.nthreads().values()), 1)
    running = {submit(client, _draw, job, batch): batch for batch in islice(batches, at_once)}
    finished, done = as_completed(running, loop=client.loop), 0
    for future in finished:
        batch = running.pop(future)
        if following := next(batches, None):
            finished.add(added := submit(client, _draw, job, following))
            running[added] = following
        try:
            yield from future.result()
        except KilledWorker as error:
            yield from (broken_page(_words(job), site["site_id"], error) for site in batch)
        progress(done := done + len(batch), len(sites))


def _draw(job: Job, sites: Sequence[Row]) -> list[Page]:
    return [draw_site(job.warehouse, _words(job), site) for site in sites]
