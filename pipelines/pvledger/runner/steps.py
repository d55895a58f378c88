"""The steps of a run, in order. The command and the DAGs both go through `run_step`."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial

import pandas as pd
from distributed import Client

from pvledger.fleet.site import Fleet, Site
from pvledger.notify.summary import tell
from pvledger.runner.dask.batches import Batch, Work, failure, in_batches, one_by_one, run_batches, submit
from pvledger.runner.dask.cluster import dask_client
from pvledger.runner.dask.worker_checks import view_of
from pvledger.runner.report import write_report
from pvledger.stages.context import Plan, RunContext
from pvledger.stages.diagnose import diagnose_site
from pvledger.stages.evaluate import evaluate
from pvledger.stages.fetch import fetch
from pvledger.stages.gate import gate
from pvledger.stages.ingest import ingest
from pvledger.stages.publish import publish_sites, remove_other_stations, site_rows
from pvledger.stages.weather import fetch_weather, ingest_weather, stations_in_use
from pvledger.store import StoreError
from pvledger.version import digest
from pvledger.warehouse.compacted import pack
from pvledger.warehouse.files import create_tables
from pvledger.warehouse.run_log import RunLog, StepResult

log = logging.getLogger(__name__)

SITES_PER_TASK = 5
SITES_PER_GATE = 50
SITES_PER_LISTING = 200
# Fetching waits for disks and networks, not for the processor.
FETCH_THREADS = 8

# Called with a step's name, the sites that it has finished, and how many it has in all.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class StepContext:
    """One step in progress."""

    context: RunContext
    fleet: Fleet
    sites: Sequence[Site]  # those asked for that no earlier step has stopped
    client: Client
    chunk: str
    progress: Callable[[int, int], None]

    def owners(self, stage: str) -> Batch:
        return stations_in_use(self.context, self.sites) if stage == "weather" else self.sites

    def spread(self, work: Work, owners: Batch, most: int) -> list[StepResult]:
        batches = in_batches(self.client, owners, most)
        return self.gather(run_batches(self.client, work, self.context, batches), len(owners))

    def gather(self, finished: Iterable[tuple[int, list[StepResult]]], total: int) -> list[StepResult]:
        outcomes, done = [], 0
        for count, ended in finished:
            outcomes += ended
            done += count
            self.progress(done, total)
        return outcomes

    def handover(self, stage: str) -> str:
        """Where a stage tells its gate which owners have something aside."""
        return f"{self.context.aside_folder(stage)}-{digest(self.chunk)}.json"


def _fetch(call: StepContext) -> list[StepResult]:
    context = call.context
    # A run's first step clears what others left aside. If one of them lives, its gate does the work again.
    for name in set(context.warehouse.names("_aside")) - {RunLog(context.warehouse, context.run_id).name}:
        context.warehouse.remove(f"_aside/{name}")
    view = view_of(context.folder)
    if set(call.client.run(view_of, context.folder).values()) == {view}:
        return call.spread(partial(_fetch_on_worker, view), call.sites, SITES_PER_TASK)
    # A worker elsewhere would find the inbox empty.
    pool = ThreadPoolExecutor(FETCH_THREADS)
    try:
        return call.gather(pool.map(partial(_fetch_here, context), call.sites), len(call.sites))
    finally:
        pool.shutdown(cancel_futures=True)


def _fetch_on_worker(view: tuple[object, ...], context: RunContext, sites: Batch) -> list[StepResult]:
    if view_of(context.folder) != view:
        raise StoreError(f"A worker that cannot see {context.folder} joined during the fetch. Run again.")
    return one_by_one(fetch, context, sites)


def _fetch_here(context: RunContext, site: Site) -> tuple[int, list[StepResult]]:
    try:
        return 1, fetch(context, site)
    except StoreError:
        raise
    except Exception as error:
        return 1, [failure(site, error)]


def _fetch_weather(call: StepContext) -> list[StepResult]:
    return fetch_weather(call.context, call.sites)


def _compute(stage: str, work: Work, call: StepContext) -> list[StepResult]:
    outcomes = call.spread(partial(one_by_one, work), call.owners(stage), SITES_PER_TASK)
    stopped = {outcome.entity_id for outcome in outcomes if outcome.stopped}
    warehouse = call.context.warehouse
    waiting = set(warehouse.names(call.context.aside_folder(stage))) - stopped
    warehouse.write_json(call.handover(stage), {"waiting": sorted(waiting)})
    return outcomes


def _gate(stage: str, work: Work, call: StepContext) -> list[StepResult]:
    handover = call.context.warehouse.read_json(call.handover(stage))
    waiting = set(handover.get("waiting", []))
    # Without a handover, which another run may have cleared, every owner is looked at.
    owners: list = [owner for owner in call.owners(stage) if owner.id in waiting or not handover]
    outcomes = call.spread(partial(gate, stage, work), owners, SITES_PER_GATE)
    call.context.warehouse.remove(call.handover(stage))
    return outcomes


def _publish(call: StepContext) -> list[StepResult]:
    client, context, sites = call.client, call.context, call.fleet.sites
    listings = [
        submit(client, site_rows, context, batch) for batch in in_batches(client, sites, SITES_PER_LISTING)
    ]
    submit(client, publish_sites, context, [row for rows in client.gather(listings) for row in rows]).result()
    remove_other_stations(context, {station.id for station in stations_in_use(context, sites)})
    pack(context.warehouse)
    return [StepResult(site.id, "ok") for site in call.sites]


def _report(call: StepContext) -> list[StepResult]:
    return write_report(call.context, call.client, call.progress)


@dataclass(frozen=True)
class Step:
    stage: str
    take: Callable[[StepContext], list[StepResult]]
    lock: str = "tables"


def _gated(name: str, stage: str, work: Work) -> dict[str, Step]:
    return {
        name: Step(stage, partial(_compute, stage, work)),
        f"gate_{stage}": Step(stage, partial(_gate, stage, work)),
    }


STEPS = {
    "fetch": Step("fetch", _fetch),
    **_gated("ingest", "ingest", ingest),
    # JMA is asked slowly, perhaps for hours. No other step writes the files that this one does.
    "fetch_weather": Step("weather", _fetch_weather, lock="weather"),
    **_gated("ingest_weather", "weather", ingest_weather),
    **_gated("diagnose", "diagnose", diagnose_site),
    **_gated("evaluate", "evaluate", evaluate),
    "publish": Step("publish", _publish),
    "report": Step("report", _report),
}


def run_all(
    plan: Plan, scheduler: str | None, workers: int | None, progress: Progress | None = None
) -> pd.DataFrame:
    """Every step in turn. Returns the run's rows of `site_runs`."""
    _check_formats(plan.context)
    with ExitStack() as stack:
        client = None
        try:
            client = stack.enter_context(dask_client(scheduler, workers, len(plan.sites)))
            for name in STEPS:
                run_step(name, plan, client, progress)
        except Exception as error:
            try:
                tell(plan, None, error=str(error) or type(error).__name__)
            except Exception as second:
                log.warning("The run's summary could not be written: %s", second)
            raise
        tell(plan, client)
    return run_rows(plan)


def run_step(
    name: str, plan: Plan, client: Client | None, progress: Progress | None = None, chunk: str = ""
) -> list[StepResult]:
    """Run one step for the sites that no earlier step of this run has stopped, and log how it went.

    A run may take a step in several pieces, each with its own sites or period, and its own name in `piece`.
    Only fetch_weather does without a client.
    """
    step = STEPS[name]
    with _turn(plan.context, step) as context:
        earlier = run_rows(plan, before=name)
        if earlier.empty:  # once a run is enough
            create_tables(context.warehouse)
        stopped = set(earlier["site_id"][earlier["stopped"]])
        sites = [site for site in plan.sites if site.id not in stopped]
        report = partial(progress or (lambda *_: None), name)
        outcomes = step.take(StepContext(context, plan.fleet, sites, client, chunk, report))
        RunLog(context.warehouse, context.run_id).write(name, step.stage, outcomes, chunk)
    return outcomes


def run_rows(plan: Plan, before: str | None = None) -> pd.DataFrame:
    """This run's rows of `site_runs`."""
    names = list(STEPS)
    return RunLog(plan.context.warehouse, plan.context.run_id).read(
        names[: names.index(before)] if before else names
    )


def _check_formats(context: RunContext) -> None:
    context.archive.check_format()
    context.warehouse.check_format()


@contextmanager
def _turn(context: RunContext, step: Step) -> Iterator[RunContext]:
    """Runs take turns step by step. Each step starts from what the stores hold, so any order is safe."""
    _check_formats(context)
    with context.warehouse.lock(step.lock) as turn:
        context = replace(
            context,
            archive=replace(context.archive, turn=turn),
            warehouse=replace(context.warehouse, turn=turn),
        )
        for store in (context.archive, context.warehouse):
            store.sweep()
            store.create()
        try:
            yield context
        except StoreError:
            # A full disk gets its room back. A retry's gate would compute again what is missing.
            with suppress(OSError, StoreError):
                turn.check()
                if step.lock == "tables":
                    context.warehouse.remove(context.aside_folder(step.stage))
            raise
