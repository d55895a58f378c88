"""A month that --from or --to cuts through: its row is summed from the days that the tables show."""

from collections.abc import Callable

import pandas as pd
import pyarrow as pa

from pvledger.fleet.site import Site
from pvledger.losses.causes import LOSS_COLUMNS
from pvledger.losses.ledger import ENERGIES
from pvledger.losses.periods import roll_up
from pvledger.physics.calendar import day_start, local_days
from pvledger.physics.sun import hourly_sun
from pvledger.warehouse.tables import tables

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
