"""The report step: the sites' pages are drawn on the cluster, and written where the run was started."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from distributed import Client

from pvledger.report.refresh import Page, broken_page, draw_site, refresh, remember_words
from pvledger.report.words import Row, Words
from pvledger.runner.dask.batches import in_batches, run_batches
from pvledger.stages.context import RunContext
from pvledger.warehouse.run_log import StepResult

log = logging.getLogger(__name__)

# Half a second's work, and about 2 MB to send back.
PAGES_PER_TASK = 20


class Due(NamedTuple):
    id: str
    site: Row


def write_report(
    context: RunContext, client: Client, progress: Callable[[int, int], None]
) -> list[StepResult]:
    """A page that fails is a warning. Any other site has no result here: its page changes no table."""
    remember_words(context.warehouse, _words(context))
    draw = partial(_draw_on, client, context, progress)
    result = refresh(context.warehouse, context.reports, _words(context), draw)
    if result.fleet_error:
        log.warning("The fleet's page could not be drawn: %s", result.fleet_error)
    return [
        StepResult(site_id, "ok", f"Its page could not be drawn: {error}")
        for site_id, error in result.errors.items()
    ]


def _words(context: RunContext) -> Words:
    return Words(context.options.language, context.options.currency)


def _draw_on(
    client: Client, context: RunContext, progress: Callable[[int, int], None], sites: Sequence[Row]
) -> Iterator[Page]:
    # A worker elsewhere sees the warehouse, but perhaps not the fleet's folder, so the pages come back.
    due: list = [Due(site["site_id"], site) for site in sites]
    done = 0
    for count, pages in run_batches(client, _draw, context, in_batches(client, due, PAGES_PER_TASK)):
        for page in pages:
            # A result takes the place of a page that killed its worker.
            if isinstance(page, Page):
                yield page
            else:
                yield broken_page(_words(context), page.entity_id, page.message or "")
        progress(done := done + count, len(sites))


def _draw(context: RunContext, batch: Sequence[Due]) -> list:
    return [draw_site(context.warehouse, _words(context), due.site) for due in batch]
