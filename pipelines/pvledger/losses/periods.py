"""The hourly books, summed by the site's days and months."""

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.losses.causes import FACTOR_COLUMNS, LOSS_COLUMNS
from pvledger.losses.ledger import performance_ratio
from pvledger.physics.calendar import day_start, local_days
from pvledger.physics.sun import hourly_sun

ENERGIES = ["poa_kwh_m2", "reference_kwh", "ac_kwh"]
BOOKS = ["level", *ENERGIES, "performance_ratio", *LOSS_COLUMNS]
# Less than this share of the reference energy is rounding error, which no factor may divide by.
NOTHING_LEFT = 1e-9


def roll_up(ledger: pd.DataFrame, site: Site) -> dict[str, pd.DataFrame]:
    """The three loss tables, less `site_id`, from `hourly_ledger`. A row needs an evaluated hour."""
    hourly = ledger.loc[ledger["evaluated"], BOOKS].rename_axis("time").reset_index()
    hours = _whole_months(ledger, site)
    days = local_days(hours.index, site.timezone).to_numpy()
    daily = _sum_by(hours, pd.Index(days, name="date"))
    monthly = _sum_by(hours, pd.Index(days.astype("datetime64[M]").astype(days.dtype), name="month"))
    monthly[list(FACTOR_COLUMNS)] = factors(monthly)
    tables = {"losses_hourly": hourly, "losses_daily": daily, "losses_monthly": monthly}
    return {name: table.astype({"level": int}) for name, table in tables.items()}


def factors(books: pd.DataFrame) -> np.ndarray:
    """Energy out over energy in for each cause along the chain. Those that are not NaN multiply to K.

    A step that leaves nothing ends the chain: its factor runs to the meter, and the later ones are NaN.
    """
    reference, ac = (books[[name]].to_numpy(float) for name in ("reference_kwh", "ac_kwh"))
    losses = books[list(LOSS_COLUMNS)].to_numpy(float)
    energy_out = reference - np.nancumsum(losses, axis=1)
    energy_in = np.hstack([reference, energy_out[:, :-1]])
    nothing = NOTHING_LEFT * np.abs(reference)
    reached = np.logical_and.accumulate(energy_in > nothing, axis=1) & ~np.isnan(losses)
    return np.where(energy_out > nothing, energy_out, ac) / np.where(reached, energy_in, np.nan)


def _whole_months(ledger: pd.DataFrame, site: Site) -> pd.DataFrame:
    """The ledger with the rest of its first and last month, whose daylight counts against coverage."""
    if ledger.empty:
        return ledger
    first, last = local_days(ledger.index[[0, -1]], site.timezone)
    start = day_start(first.replace(day=1), site.timezone).ceil("h")
    end = day_start(last + pd.offsets.MonthBegin(), site.timezone).ceil("h")
    hours = ledger.drop(columns="evaluated").reindex(
        pd.date_range(start, end, freq="h", inclusive="left", unit=ledger.index.unit)
    )
    added = hours["sun_up"].isna()
    if added.any():
        hours.loc[added, "sun_up"] = hourly_sun(hours.index[added], site.latitude, site.longitude)["sun_up"]
    return hours


def _sum_by(hours: pd.DataFrame, period: pd.Index) -> pd.DataFrame:
    groups = hours.assign(sun_evaluated=hours["sun_up"].where(hours["level"].notna(), 0)).groupby(period)
    summed = [*ENERGIES, *LOSS_COLUMNS, "night_consumption_kwh", "sun_up", "sun_evaluated"]
    sums = groups[summed].sum(min_count=1)
    # A period is as well measured as its poorest hour.
    sums["level"] = groups["level"].min()
    sums["performance_ratio"] = performance_ratio(sums["ac_kwh"].to_numpy(), sums["reference_kwh"].to_numpy())
    sums["coverage"] = sums["sun_evaluated"] / sums["sun_up"]
    return sums.loc[sums["level"].notna(), [*BOOKS, "coverage", "night_consumption_kwh"]].reset_index()
