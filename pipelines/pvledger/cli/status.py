"""`pvledger status`: each site after the last run that took it in."""

from pvledger.cli.rows import print_rows
from pvledger.cli.summary import print_problems
from pvledger.store import Store
from pvledger.warehouse.query import run_sql

# A night's run sees yesterday's data at best, and an upload may slip by a day or two.
STALE_DAYS = 3

LATEST = """
from site_runs
qualify run_id = if(site_id is null, arg_max(run_id, logged_at) over (),
                    arg_max(run_id, logged_at) over (partition by site_id))
order by site_id, logged_at
"""

STATES = f"""
with latest as ({LATEST}), runs as (
    select site_id, max(logged_at) as ran, bool_or(status = 'quarantined') as quarantined,
           bool_or(status = 'failed') as failed, bool_or(stage = 'publish') as finished
    from latest group by site_id
)
select site_id as site, name,
    case when quarantined then 'quarantined'
         when failed then 'failed'
         when ran is null then 'not run'
         when not finished then 'unfinished'
         when last_date is null then 'no data'
         when decommissioned < current_date then 'decommissioned'
         when last_date < current_date - {STALE_DAYS} then 'stale'
         else 'fresh' end as state,
    last_date as "data until", strftime(ran, '%Y-%m-%d %H:%M UTC') as "last run"
from sites left join runs using (site_id) order by site_id
"""


def print_status(warehouse: Store) -> None:
    states = run_sql(warehouse, STATES)
    print_rows(states)
    counts = states["state"].to_pandas().value_counts()
    print("\n" + ", ".join(f"{count} {state}" for state, count in counts.items()))
    if "stale" in counts:
        print(
            f"A stale site has sent nothing for over {STALE_DAYS} days. Check its logger and logger.source."
        )
    print_problems(run_sql(warehouse, LATEST).to_pandas(), most=None)
