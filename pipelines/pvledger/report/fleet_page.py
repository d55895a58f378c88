"""The fleet's page, from the same views that users query."""

import statistics
from collections import Counter, defaultdict
from datetime import date

from pvledger.physics.causes import CAUSES
from pvledger.report import attention, charts
from pvledger.report.pages import render
from pvledger.report.words import Row, Words
from pvledger.store import Store
from pvledger.warehouse.query import run_sql
from pvledger.warehouse.status import LONG_SILENT_DAYS, MONTH_DAYS, STALE_DAYS

# A day's work for one technician. The rest are folded away.
MOST_OPEN = 6

OUTAGES = """
from events where kind in ('outage', 'partial_outage')
qualify ongoing or end_time = max(end_time) over (partition by site_id) order by end_time
"""
# Open, as the ranking counts them.
FINDINGS = """
select findings.* exclude (message) from findings join sites using (site_id)
where severity <> 'info' and acknowledged is not true and end_date >= last_date - 31
order by severity, end_date desc, finding_id
"""


def fleet_page(warehouse: Store, registry: list[Row], states: dict[str, str], words: Words) -> bytes:
    """The HTML of index.html. `registry` has the rows of `sites`, and `states` each site's state."""
    sites = _sites(warehouse, registry, states)
    rated = [site for site in sites if (site["reference_kwh"] or 0) > 0]
    visits, checks = attention.visits(sites, words), attention.checks(sites, words)
    newest = max((site["last_date"] for site in sites if site["last_date"]), default=None)
    return render(
        "fleet.html",
        words,
        sites=sites,
        most=MOST_OPEN,
        visits=visits,
        checks=checks,
        past_outages=attention.past_outages(sites, {site["site_id"] for site, _ in visits}),
        needy={site["site_id"] for site, _ in visits + checks},
        totals=_totals(rated) if rated else None,
        newest=newest,
        ages=Counter(_age(site["last_date"], newest) for site in sites),
        states=Counter(states.values()),
        STALE_DAYS=STALE_DAYS,
        LONG_SILENT_DAYS=LONG_SILENT_DAYS,
    )


def _sites(warehouse: Store, registry: list[Row], states: dict[str, str]) -> list[Row]:
    """Every site, in the ranking's order, with its `state`, open `findings` and ongoing `outages`."""
    ranking = run_sql(warehouse, "from ranking")
    ranked = {row["site_id"]: row for row in ranking.to_pylist()}
    outages, findings = _by_site(warehouse, OUTAGES), _by_site(warehouse, FINDINGS)
    sites = []
    for site in registry:
        site_id = site["site_id"]
        own = {
            "state": states[site_id],
            "findings": findings[site_id],
            "outages": [outage for outage in outages[site_id] if outage["ongoing"]],
            "last_outage": outages[site_id][-1] if outages[site_id] else None,
        }
        sites.append(dict.fromkeys(ranking.column_names) | site | ranked.get(site_id, {}) | own)
    return sorted(sites, key=lambda site: (site["rank"] is None, site["rank"], site["site_id"]))


def _by_site(warehouse: Store, sql: str) -> defaultdict[str, list[Row]]:
    rows = defaultdict(list)
    for row in run_sql(warehouse, sql).to_pylist():
        rows[row["site_id"]].append(row)
    return rows


def _totals(sites: list[Row]) -> Row:
    def total(values: list[float | None]) -> float | None:
        known = [value for value in values if value is not None]
        return sum(known) if known else None

    reference_kwh, ac_kwh = (sum(site[name] for site in sites) for name in ("reference_kwh", "ac_kwh"))
    losses = {}
    for cause in CAUSES:
        share = f"share_{cause}"
        losses[cause] = total([site[share] and site[share] * site["reference_kwh"] for site in sites])
    estimated = [site for site in sites if charts.is_estimate(site)]
    mostly = sum(site["reference_kwh"] for site in estimated) > reference_kwh / 2
    serving = [site for site in sites if site["state"] != "decommissioned"]
    return {
        "ac_kwh": ac_kwh,
        "k": ac_kwh / reference_kwh,
        "median_k": statistics.median(site["performance_ratio"] for site in sites),
        "estimated_sites": len(estimated),
        "mostly_estimated": mostly,
        "at_stake_kwh": total([site["at_stake_kwh"] for site in serving]),
        "at_stake_money": total([site["at_stake_money"] for site in serving]),
        "all_priced": all(site["tariff_per_kwh"] is not None for site in serving),
        "waterfall": charts.waterfall(
            reference_kwh, ac_kwh, losses, ("reference", *CAUSES) if mostly else ()
        ),
        "spread": charts.spread(sites),
    }


def _age(last: date | None, newest: date | None) -> str:
    if not (last and newest):
        return "none"
    days = (newest - last).days
    return "newest" if days <= STALE_DAYS else "month" if days <= MONTH_DAYS else "older"
