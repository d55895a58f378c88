"""How each site stands after its last run: whether its figures are current."""

from pvledger.report.words import Row
from pvledger.store import Store
from pvledger.warehouse.last_runs import last_runs
from pvledger.warehouse.status import FAILURES, data_state, published_sites, run_states, stale_sites


def site_states(warehouse: Store) -> tuple[list[Row], dict[str, str]]:
    """The rows of `sites`, each with its last run's `problem`; and each site's state, as of today."""
    runs = last_runs(warehouse)
    bad = runs[runs["status"].isin(FAILURES)].fillna({"message": ""})
    messages = dict(zip(zip(bad["site_id"], bad["status"], strict=True), bad["message"], strict=True))
    by_run, silent = run_states(runs), {one.site_id: one for one in stale_sites(warehouse, runs)}
    sites, states = published_sites(warehouse), {}
    for site in sites:
        site_id, status = site["site_id"], by_run.get(site["site_id"])
        failed = status in FAILURES
        site["problem"] = {"status": status, "message": messages[site_id, status]} if failed else None
        states[site_id] = str(status) if failed else data_state(site, silent.get(site_id))
    return sites, states
