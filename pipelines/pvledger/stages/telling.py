"""Telling someone how a run went."""

from typing import Any

from distributed import Client

from pvledger.stages.job import Plan
from pvledger.warehouse.run_log import RunLog


def tell(plan: Plan, client: Client | None, error: str | None = None) -> dict[str, Any]:
    warehouse = plan.job.warehouse
    log = RunLog(warehouse, plan.job.run_id)
    run = log.read(sorted({name.split(".")[0] for name in warehouse.names(f"site_runs/{log.name}")}))
    failed = int(run["site_id"][run["status"].isin(["failed", "quarantined"])].nunique())
    sites = len(plan.fleet.sites)
    return {
        "sites": sites,
        "failed_sites": failed,
        "too_many_failed": failed / max(sites, 1) > plan.fleet.options.max_failed_share,
        "error": error,
    }
