"""`pvledger status`: each site after the last run that took it in."""

from collections import Counter
from datetime import date
from typing import Any

import pyarrow as pa

from pvledger.cli.rows import print_rows
from pvledger.cli.summary import print_problems, print_stale
from pvledger.store import Store
from pvledger.warehouse.last_runs import last_runs
from pvledger.warehouse.status import published_sites, stale_sites


def print_status(warehouse: Store) -> None:
    runs = last_runs(warehouse)
    stale = stale_sites(warehouse, runs)
    ran = runs.groupby("site_id")["logged_at"].max().dt.strftime("%Y-%m-%d %H:%M UTC").to_dict()
    # The later state outranks the earlier.
    states = dict.fromkeys((one.site_id for one in stale), "stale")
    states |= dict.fromkeys(set(ran) - set(runs["site_id"][runs["stage"] == "publish"]), "unfinished")
    for status in ("failed", "quarantined"):
        states |= dict.fromkeys(runs["site_id"][runs["status"] == status], status)
    sites = published_sites(warehouse)
    ids = [site["site_id"] for site in sites]
    columns = {
        "site": ids,
        "name": [site["name"] for site in sites],
        "state": [states.get(site["site_id"]) or _quiet_state(site, ran) for site in sites],
        "data until": [site["last_date"] and str(site["last_date"]) for site in sites],
        "last run": [ran.get(site_id) for site_id in ids],
    }
    print_rows(pa.table({name: pa.array(cells, pa.string()) for name, cells in columns.items()}))
    print("\n" + ", ".join(f"{count} {state}" for state, count in Counter(columns["state"]).most_common()))
    # An earlier run's site that is not in the table has left fleet.yaml.
    newest = runs["run_id"].isin(runs.nlargest(1, "logged_at")["run_id"])
    print_problems(runs[runs["site_id"].isin(ids) | newest], most=None)
    print_stale(stale, most=None)


def _quiet_state(site: dict[str, Any], ran: dict[str, str]) -> str:
    if site["site_id"] not in ran:
        return "not run"
    if not site["last_date"]:
        return "no data"
    return "decommissioned" if (site["decommissioned"] or date.max) < date.today() else "fresh"
