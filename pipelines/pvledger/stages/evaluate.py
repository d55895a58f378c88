"""The evaluate stage: a site's clean hours into the loss tables, its events and its sky map."""

from functools import partial
from typing import Any

import pandas as pd

from pvledger.diagnosis.history import diagnosed_epochs
from pvledger.fleet.site import Site
from pvledger.insights.events import Event, events_table, find_events
from pvledger.insights.sky_map import sky_map
from pvledger.losses.ledger import hourly_ledger
from pvledger.losses.periods import roll_up
from pvledger.prediction.budget import with_budget
from pvledger.stages.climates import StationYear, climate_of, station_years
from pvledger.stages.diagnose import settings_digest
from pvledger.stages.ingest import year_bounds
from pvledger.stages.job import Job
from pvledger.stages.months import months_of_shown_days
from pvledger.stages.parts import Output, Part, refresh
from pvledger.version import digest
from pvledger.warehouse.run_log import Outcome
from pvledger.warehouse.shelf import Entry, Shelf


def evaluate(job: Job, site: Site) -> list[Outcome]:
    diagnosed = Shelf(job.warehouse, "diagnose", site.id)
    parts = []
    for name, entry in diagnosed.manifest().items():
        years, planes = tuple(map(int, name.split("-"))), entry.notes["planes"]
        history = station_years(job, site, until=years[-1])
        fingerprint = digest(settings_digest(site), entry.digest, planes, [one.digest for one in history])
        compute = partial(_compute, diagnosed, name, planes, years, site, history)
        parts.append(Part(years, fingerprint, compute))
    return refresh(job, Shelf(job.warehouse, "evaluate", site.id), parts, site.timezone, _across_years)


def loss_tables(hours: pd.DataFrame, planes: list[dict[str, Any]], site: Site) -> dict[str, pd.DataFrame]:
    """All the stage's tables, for hours that are judged together."""
    ledger = _ledger(hours, planes, site)
    insights = {"events": events_table(find_events(hours, ledger)), "sky_map": sky_map(hours, ledger)}
    return roll_up(ledger, site) | insights


def _ledger(hours: pd.DataFrame, planes: list[dict[str, Any]], site: Site) -> pd.DataFrame:
    return pd.concat([hourly_ledger(rows, own) for own, rows in diagnosed_epochs(site, hours, planes)])


def _compute(
    diagnosed: Shelf,
    name: str,
    planes: list[dict[str, Any]],
    years: tuple[int, ...],
    site: Site,
    history: tuple[StationYear, ...],
) -> Output:
    hours = diagnosed.work(name)
    ledger = _ledger(hours, planes, site)
    losses = roll_up(ledger, site)
    epochs = {rows.index[0]: own for own, rows in diagnosed_epochs(site, hours, planes)}
    budgeted = partial(with_budget, epochs=epochs, climate=climate_of(history))
    months = losses["losses_monthly"] = budgeted(losses["losses_monthly"])
    levels = months["level"][months["month"].dt.year.isin(years)].dropna()
    own = slice(*hours.index.searchsorted([year_bounds(years[0], site)[0], year_bounds(years[-1], site)[1]]))
    notes = {
        "site": {"level": int(levels.iloc[-1])} if len(levels) else {},
        "events": [vars(event) for event in find_events(hours.iloc[own], ledger.iloc[own])],
        "sky_map": sky_map(hours, ledger).to_dict("list"),
    }
    return Output(losses, notes=notes, mend=partial(months_of_shown_days, site, budgeted))


def _across_years(manifest: dict[str, Entry]) -> dict[str, pd.DataFrame]:
    notes = [manifest[name].notes for name in sorted(manifest)]
    events = events_table(Event(**event) for part in notes for event in part["events"])
    if len(events):
        # An event that reached the end of an earlier year, and no further, is over.
        latest = {round(event["end"]) for event in notes[-1]["events"]}
        events["ongoing"] &= events["end_time"].isin(pd.to_datetime(list(latest), unit="s", utc=True))
    return {"events": events, "sky_map": pd.DataFrame(notes[-1]["sky_map"] if notes else {})}
