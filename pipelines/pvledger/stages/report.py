"""The report step: the sites' pages are drawn on the cluster, and written where the run was started."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from distributed import Client

from pvledger.report.refresh import Page, broken_page, draw_site, refresh, remember_words
from pvledger.report.words import Row, Words
from pvledger.stages.batches import in_batches, run_batches
from pvledger.stages.job import Job
from pvledger.warehouse.run_log import Outcome

log = logging.getLogger(__name__)

# Half a second's work, and about 2 MB to send back.
PAGES_PER_TASK = 20


class Due(NamedTuple):
    id: str
    site: Row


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
    due: list = [Due(site["site_id"], site) for site in sites]
    done = 0
    for count, pages in run_batches(client, _draw, job, in_batches(client, due, PAGES_PER_TASK)):
        for page in pages:
            # An outcome takes the place of a page that killed its worker.
            yield page if isinstance(page, Page) else broken_page(_words(job), page.owner, page.message or "")
        progress(done := done + count, len(sites))


def _draw(job: Job, batch: Sequence[Due]) -> list:
    return [draw_site(job.warehouse, _words(job), due.site) for due in batch]
