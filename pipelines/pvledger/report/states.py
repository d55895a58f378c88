"""How each site stands after its last run: whether its figures are current."""

from datetime import date

from pvledger.report.words import Row
from pvledger.store import Store
from pvledger.warehouse.last_runs import last_runs
from pvledger.warehouse.status import published_sites, stale_sites


def site_states(warehouse: Store) -> tuple[list[Row], dict[str, str]]:
    """The rows of `sites`, each with its last run's `problem`; and each site's state, as of today."""
    runs = last_runs(warehouse)
    bad = runs[runs["status"].isin(["failed", "quarantined"])].sort_values("status", kind="stable")
    problems = {
        site_id: {"status": status, "message": message if isinstance(message, str) else ""}
        for site_id, status, message in zip(bad["site_id"], bad["status"], bad["message"], strict=True)
    }
    silent = {
        one.site_id: "long_silent" if one.long_silent else "stale" for one in stale_sites(warehouse, runs)
    }
    sites: list[Row] = [
        site | {"problem": problems.get(site["site_id"])} for site in published_sites(warehouse)
    ]
    return sites, {one["site_id"]: _state(one, silent) for one in sites}


def _state(site: Row, silent: dict[str, str]) -> str:
    if site["problem"]:
        return site["problem"]["status"]
    if (site["decommissioned"] or date.max) < date.today():
        return "decommissioned"
    return silent.get(site["site_id"], "fresh" if site["last_date"] else "no_data")
