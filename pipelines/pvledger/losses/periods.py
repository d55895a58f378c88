"""The hourly books, summed by the site's days and months."""

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.losses.causes import FACTOR_COLUMNS, LOSS_COLUMNS
from pvledger.losses.ledger import ENERGIES, performance_ratio
from pvledger.physics.calendar import day_start, local_days
from pvledger.physics.sun import hourly_sun

BOOKS = ["level", *ENERGIES, "performance_ratio", *LOSS_COLUMNS]
# Less than this share of the reference energy is rounding error, which no factor may divide by.
NOTHING_LEFT = 1e-9
# The say of an hour without light, so that a period with only such hours still has a level.
DARK_HOUR_KWH = 1e-9
LEVELS_ABOVE_0 = (1, 2, 3, 4)
# The day on which summer time ends.
LONGEST_DAY_H = 25


def roll_up(ledger: pd.DataFrame, site: Site) -> dict[str, pd.DataFrame]:
    """The three loss tables, less `site_id`, from `hourly_ledger`. A row needs an hour in the books."""
    hourly = ledger.loc[ledger["level"] > 0, BOOKS].rename_axis("time").reset_index()
    hours = _whole_months(ledger, site)
    days = local_days(hours.index, site.timezone).to_numpy()
    # A longer total says nothing of its days.
    by_day = ~(hours["period_hours"].to_numpy() > LONGEST_DAY_H)
    daily = _sum_by(hours[by_day], days[by_day], "date")
    monthly = _sum_by(hours, days.astype("datetime64[M]").astype(days.dtype), "month")
    monthly = monthly.join(pd.DataFrame(factors(monthly), columns=list(FACTOR_COLUMNS)))
    return {"losses_hourly": hourly.astype({"level": int}), "losses_daily": daily, "losses_monthly": monthly}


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
    hours = ledger.reindex(pd.date_range(start, end, freq="h", inclusive="left", unit=ledger.index.unit))
    added = hours["sun_up"].isna()
    if added.any():
        hours.loc[added, "sun_up"] = hourly_sun(hours.index[added], site.latitude, site.longitude)["sun_up"]
    return hours


def _sum_by(hours: pd.DataFrame, period: np.ndarray, name: str) -> pd.DataFrame:
    """A period has the level, and tells the causes, that at least half of its reference energy does."""
    periods, firsts = np.unique(period, return_index=True)
    column = {key: hours[key].to_numpy() for key in hours}
    booked = ~np.isnan(column["level"])
    weight = np.where(booked, np.maximum(column["reference_kwh"], DARK_HOUR_KWH), 0)

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.where(np.isnan(values), 0, values), firsts, dtype=float)

    def mostly(where: np.ndarray) -> np.ndarray:
        return total(weight * where) >= total(weight) / 2

    sums = {key: total(column[key]) for key in (*ENERGIES, *LOSS_COLUMNS)}
    for key in LOSS_COLUMNS[:-1]:
        told = mostly(~np.isnan(column[key]))
        sums["loss_unattributed_kwh"] += np.where(told, 0, sums[key])
        sums[key][~told] = np.nan
    sums["level"] = np.sum([mostly(column["level"] >= level) for level in LEVELS_ABOVE_0], axis=0)
    sums["performance_ratio"] = performance_ratio(sums["ac_kwh"], sums["reference_kwh"])
    night = column["night_consumption_kwh"]
    sums["night_consumption_kwh"] = np.where(total(~np.isnan(night)) > 0, total(night), np.nan)
    kept = total(booked) > 0
    sums["coverage"] = total(column["sun_up"] * booked) / np.where(kept, total(column["sun_up"]), 1)
    order = [*BOOKS, "coverage", "night_consumption_kwh"]
    return pd.DataFrame({name: periods[kept]} | {key: sums[key][kept] for key in order})
