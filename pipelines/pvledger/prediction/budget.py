"""Budget against actual: a month's gap, split by its cause."""

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.prediction.yields import monthly_yield


def with_budget(
    months: pd.DataFrame, epochs: dict[pd.Timestamp, Site], climate: pd.DataFrame | None
) -> pd.DataFrame:
    """`losses_monthly` with `expected_kwh`, and three gaps that add up to AC less that.

    `epochs` has the site as it stood from each time on. A month is budgeted as it stood in its middle.
    """
    if climate is None or months.empty:
        return months
    middles = pd.DatetimeIndex(months["month"], tz="UTC") + pd.Timedelta(days=14)
    epoch = np.maximum(pd.DatetimeIndex(list(epochs)).searchsorted(middles) - 1, 0)
    columns = ["expected_kwh", "reference_kwh"]
    budgets = np.array([monthly_yield(climate, site)[columns] for site in epochs.values()])
    expected, typical = budgets[epoch, middles.month - 1].T
    reference, ac, coverage = (months[name].to_numpy() for name in ("reference_kwh", "ac_kwh", "coverage"))
    under_this_sky = reference * expected / typical
    return months.assign(
        expected_kwh=expected,
        gap_weather_kwh=under_this_sky - expected * coverage,
        gap_system_kwh=ac - under_this_sky,
        gap_unlogged_kwh=expected * (coverage - 1) + 0.0,
    )
