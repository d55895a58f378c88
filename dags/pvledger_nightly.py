"""Brings the fleet in PVLEDGER_FLEET up to date every night, through the same steps as `pvledger run`.

A site that fails or is quarantined fails no task: see the task's log, `site_runs` or `pvledger status`.
"""

import logging
import os
from pathlib import Path

import pendulum
from airflow.sdk import DAG, CronDataIntervalTimetable, chain, get_current_context, task
from pydantic import TypeAdapter, ValidationError

from pvledger.errors import UsageError
from pvledger.stages.order import STEP_NAMES

log = logging.getLogger(__name__)


@task
def step(name: str) -> None:
    from pvledger.stages.cluster import dask_client
    from pvledger.stages.job import plan_run
    from pvledger.stages.steps import run_step

    # No period is passed: a night takes whatever is new, late files too, and a manual run may have no date.
    plan = plan_run(fleet_folder(), offline=is_offline(), run_id=get_current_context()["run_id"])
    with dask_client(os.environ.get("PVLEDGER_SCHEDULER"), workers=None, sites=len(plan.sites)) as client:
        outcomes = run_step(name, plan, client)
    for outcome in outcomes:
        if outcome.status in ("failed", "quarantined"):
            log.warning("%s %s: %s", outcome.owner, outcome.status, outcome.message)


def fleet_folder() -> Path:
    if folder := os.environ.get("PVLEDGER_FLEET"):
        return Path(folder)
    raise UsageError("PVLEDGER_FLEET is not set where Airflow runs its tasks. Set it to fleet.yaml's folder.")


def is_offline() -> bool:
    given = os.environ.get("PVLEDGER_OFFLINE", "").strip()
    try:
        return TypeAdapter(bool).validate_python(given or False)
    except ValidationError:
        raise UsageError(f"PVLEDGER_OFFLINE is {given!r}. Set it to true or false.") from None


with DAG(
    "pvledger_nightly",
    schedule=CronDataIntervalTimetable("0 4 * * *", timezone="Asia/Tokyo"),
    start_date=pendulum.datetime(2024, 1, 1, tz="Asia/Tokyo"),
    catchup=False,
    max_active_runs=1,
    doc_md=__doc__,
    tags=["pvledger"],
) as dag:
    chain(*(step.override(task_id=name)(name) for name in STEP_NAMES))
