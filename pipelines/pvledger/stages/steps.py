"""The steps of a run, in order. The command and the DAGs both go through `run_step`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import pandas as pd
from distributed import Client
from filelock import FileLock

from pvledger.stages.batches import BatchWork, in_batches, one_by_one, run_batches
from pvledger.stages.cluster import dask_client
from pvledger.stages.diagnose import diagnose_site
from pvledger.stages.evaluate import evaluate
from pvledger.stages.fetch import fetch
from pvledger.stages.fetch_weather import fetch_weather
from pvledger.stages.gates import gate
from pvledger.stages.ingest import ingest
from pvledger.stages.job import Plan
from pvledger.stages.publish import publish_sites, site_rows
from pvledger.stages.telling import tell
from pvledger.stages.weather import ingest_weather, stations_in_use
from pvledger.warehouse.files import create_tables
from pvledger.warehouse.run_log import Outcome, RunLog

# Called with a step's name, the sites that it has finished, and how many it has in all.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Step:
    stage: str
    work: BatchWork | None
    batch_size: int = 5


STEPS = {
    "fetch": Step("fetch", partial(one_by_one, fetch)),
    "ingest": Step("ingest", partial(one_by_one, ingest)),
    "gate_ingest": Step("ingest", partial(gate, "ingest"), 50),
    "fetch_weather": Step("weather", None),
    "ingest_weather": Step("weather", partial(one_by_one, ingest_weather)),
    "gate_weather": Step("weather", partial(gate, "weather"), 50),
    "diagnose": Step("diagnose", partial(one_by_one, diagnose_site)),
    "gate_diagnose": Step("diagnose", partial(gate, "diagnose"), 50),
    "evaluate": Step("evaluate", partial(one_by_one, evaluate)),
    "gate_evaluate": Step("evaluate", partial(gate, "evaluate"), 50),
    "publish": Step("publish", None, 200),
}


def run_all(
    plan: Plan, scheduler: str | None, workers: int | None, progress: Progress | None = None
) -> pd.DataFrame:
    """Every step in turn. Returns the run's rows of `site_runs`."""
    with dask_client(scheduler, workers, len(plan.sites)) as client:
        for name in STEPS:
            run_step(name, plan, client, progress)
        tell(plan, client)
    return run_rows(plan)


def run_step(
    name: str, plan: Plan, client: Client, progress: Progress | None = None, piece: str = ""
) -> list[Outcome]:
    """Run one step for the sites that no earlier step of this run has stopped, and log how it went.

    A run may take a step in several pieces, each with its own sites or period, and its own name in `piece`.
    """
    job, step = plan.job, STEPS[name]
    job.archive.create()
    job.warehouse.create()
    # Runs take turns step by step. Each step starts from what the store holds, so any order is safe.
    with FileLock(f"{job.warehouse.root}/_lock"):
        create_tables(job.warehouse)
        earlier = run_rows(plan, before=name)
        stopped = set(earlier["site_id"][earlier["stopped"]])
        sites = [site for site in plan.sites if site.id not in stopped]
        outcomes: list[Outcome] = []
        if name == "fetch_weather":
            outcomes = fetch_weather(job, sites)
        elif step.work is None:
            _publish(plan, client, step)
            outcomes = [Outcome(site.id, "ok") for site in sites]
        else:
            done = 0
            owners = stations_in_use(job, sites) if step.stage == "weather" else sites
            for count, ended in run_batches(
                client, step.work, job, in_batches(client, owners, step.batch_size)
            ):
                outcomes += ended
                done += count
                if progress:
                    progress(name, done, len(owners))
        log, label = RunLog(job.warehouse, job.run_id), f"{name}.{piece}" if piece else name
        if step.stage == "weather":
            log.write(label, step.stage, [outcome for outcome in outcomes if outcome.message], "station_id")
        else:
            log.write(label, step.stage, outcomes)
    return outcomes


def run_rows(plan: Plan, before: str | None = None) -> pd.DataFrame:
    """This run's rows of `site_runs`."""
    names = list(STEPS)
    return RunLog(plan.job.warehouse, plan.job.run_id).read(names[: names.index(before)] if before else names)


def _publish(plan: Plan, client: Client, step: Step) -> None:
    batches = in_batches(client, plan.fleet.sites, step.batch_size)
    pieces = client.gather([client.submit(site_rows, plan.job, batch, pure=False) for batch in batches])
    client.submit(publish_sites, plan.job, [row for piece in pieces for row in piece], pure=False).result()
