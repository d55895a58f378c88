"""The evaluate stage: a site's clean hours into the loss tables, its events and its sky map."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from pvledger.diagnosis.history import diagnosed_epochs
from pvledger.fleet.site import Site
from pvledger.insights.events import Event, events_table, find_events
from pvledger.insights.sky_map import sky_map
from pvledger.losses.ledger import ENERGIES, hourly_ledger
from pvledger.losses.periods import roll_up
from pvledger.physics.causes import LOSS_COLUMNS
from pvledger.physics.sun import hourly_sun
from pvledger.prediction.budget import with_budget
from pvledger.stages.context import RunContext
from pvledger.stages.diagnose import settings_digest
from pvledger.stages.ingest import year_bounds
from pvledger.timeseries.calendar import day_start, local_days
from pvledger.version import digest
from pvledger.warehouse.incremental import ManifestEntry, Output, Partition, StageOutput, refresh
from pvledger.warehouse.run_log import StepResult
from pvledger.warehouse.tables import tables
from pvledger.weather.climates import StationYear, climate_of, station_years


def evaluate(context: RunContext, site: Site) -> list[StepResult]:
    diagnosed = StageOutput(context.warehouse, "diagnose", site.id)
    parts = []
    for name, entry in diagnosed.manifest().items():
        years, planes = tuple(map(int, name.split("-"))), entry.notes["planes"]
        history = station_years(context, site, until=years[-1])
        fingerprint = digest(settings_digest(site), entry.digest, planes, [one.digest for one in history])
        compute = partial(_compute, diagnosed, name, planes, years, site, history)
        parts.append(Partition(years, fingerprint, compute))
    return refresh(
        context, StageOutput(context.warehouse, "evaluate", site.id), parts, site.timezone, _across_years
    )


def loss_tables(hours: pd.DataFrame, planes: list[dict[str, Any]], site: Site) -> dict[str, pd.DataFrame]:
    """All the stage's tables, for hours that are judged together."""
    ledger = _ledger(hours, planes, site)
    insights = {"events": events_table(find_events(hours, ledger)), "sky_map": sky_map(hours, ledger)}
    return roll_up(ledger, site) | insights


def _ledger(hours: pd.DataFrame, planes: list[dict[str, Any]], site: Site) -> pd.DataFrame:
    return pd.concat([hourly_ledger(rows, own) for own, rows in diagnosed_epochs(site, hours, planes)])


def _compute(
    diagnosed: StageOutput,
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


def _across_years(manifest: dict[str, ManifestEntry]) -> dict[str, pd.DataFrame]:
    notes = [manifest[name].notes for name in sorted(manifest)]
    events = events_table(Event(**event) for part in notes for event in part["events"])
    if len(events):
        # An event that reached the end of an earlier year, and no further, is over.
        latest = {round(event["end"]) for event in notes[-1]["events"]}
        events["ongoing"] &= events["end_time"].isin(pd.to_datetime(list(latest), unit="s", utc=True))
    return {"events": events, "sky_map": pd.DataFrame(notes[-1]["sky_map"] if notes else {})}


ROUNDING_KWH = 1e-6


def months_of_shown_days(
    site: Site,
    budgeted: Callable[[pd.DataFrame], pd.DataFrame],
    computed: dict[str, pa.Table],
    shown: dict[str, pa.Table],
    cut: set[pd.Timestamp],
) -> dict[str, pa.Table]:
    """The loss tables to show for one year, with each month in `cut` equal to the sum of its days."""
    months = shown["losses_monthly"].to_pandas(date_as_object=False)
    whole = computed["losses_monthly"].to_pandas(date_as_object=False)
    for month in cut:
        all_days, days = (_days_of(rows["losses_daily"], month) for rows in (computed, shown))
        # A logger's monthly total has no days, and cannot be cut.
        undated_kwh = whole["ac_kwh"][whole["month"] == month].sum() - all_days["ac_kwh"].sum()
        if abs(undated_kwh) < ROUNDING_KWH and not days.equals(all_days):
            summed = [budgeted(_summed(site, days, month))] if len(days) else []
            months = pd.concat([months[months["month"] != month], *summed])
    rows = tables()["losses_monthly"].to_arrow(months.sort_values("month"), site_id=site.id)
    return shown | {"losses_monthly": rows}


def _days_of(daily: pa.Table, month: pd.Timestamp) -> pd.DataFrame:
    days = daily.to_pandas(date_as_object=False).set_index("date")
    return days[(days.index >= month) & (days.index < month + pd.offsets.MonthBegin())]


def _summed(site: Site, days: pd.DataFrame, month: pd.Timestamp) -> pd.DataFrame:
    # Each day stands in the ledger as one hour, so that levels and causes follow the usual rules.
    ledger = days[["level", *ENERGIES, "performance_ratio", *LOSS_COLUMNS, "night_consumption_kwh"]]
    ledger = ledger.set_axis(
        pd.DatetimeIndex([day_start(day, site.timezone) for day in days.index]).ceil("h")
    )
    row = roll_up(ledger.assign(sun_up=1.0, period_hours=1.0), site)["losses_monthly"]

    start, end = (day_start(day, site.timezone).ceil("h") for day in (month, month + pd.offsets.MonthBegin()))
    hours = pd.date_range(start, end, freq="h", inclusive="left")
    sun_up = hourly_sun(hours, site.latitude, site.longitude)["sun_up"]
    daylight = sun_up.groupby(local_days(hours, site.timezone).to_numpy()).sum()
    return row.assign(coverage=min((days["coverage"] * daylight).sum() / daylight.sum(), 1.0))
