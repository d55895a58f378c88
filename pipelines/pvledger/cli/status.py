"""`pvledger status`: each site after the last run that took it in."""

from collections import Counter
from typing import Any

import pyarrow as pa

from pvledger.cli.rows import print_rows
from pvledger.cli.summary import print_problems, print_stale
from pvledger.store import Store
from pvledger.warehouse.last_runs import last_runs
from pvledger.warehouse.status import data_state, published_sites, run_states, stale_sites


def print_status(warehouse: Store) -> None:
    runs = last_runs(warehouse)
    stale = stale_sites(warehouse, runs)
    ran = runs.groupby("site_id")["logged_at"].max().dt.strftime("%Y-%m-%d %H:%M UTC").to_dict()
    sites, by_run, silent = published_sites(warehouse), run_states(runs), {one.site_id: one for one in stale}

    def state(site: dict[str, Any]) -> str:
        if by_run.get(site["site_id"]) != "ok":
            return by_run.get(site["site_id"], "not run")
        return data_state(site, silent.get(site["site_id"])).replace("long_silent", "stale").replace("_", " ")

    ids = [site["site_id"] for site in sites]
    columns = {
        "site": ids,
        "name": [site["name"] for site in sites],
        "state": [state(site) for site in sites],
        "data until": [site["last_date"] and str(site["last_date"]) for site in sites],
        "last run": [ran.get(site_id) for site_id in ids],
    }
    print_rows(pa.table({name: pa.array(cells, pa.string()) for name, cells in columns.items()}))
    print("\n" + ", ".join(f"{count} {state}" for state, count in Counter(columns["state"]).most_common()))
    # An earlier run's site that is not in the table has left fleet.yaml.
    newest = runs["run_id"].isin(runs.nlargest(1, "logged_at")["run_id"])
    print_problems(runs[runs["site_id"].isin(ids) | newest], most=None)
    print_stale(stale, most=None)
