"""Budget against actual: a month's gap, split by its cause."""

import pandas as pd


def with_budget(months: pd.DataFrame, budget: pd.DataFrame) -> pd.DataFrame:
    """`losses_monthly` with `expected_kwh`, and three gaps that add up to AC less that.

    `budget` has each month's `expected_kwh` and `reference_kwh` in a typical year, row for row.
    """
    expected, typical = (budget[name].to_numpy() for name in ("expected_kwh", "reference_kwh"))
    reference, ac, coverage = (months[name].to_numpy() for name in ("reference_kwh", "ac_kwh", "coverage"))
    under_this_sky = reference * expected / typical
    return months.assign(
        expected_kwh=expected,
        gap_weather_kwh=under_this_sky - expected * coverage,
        gap_system_kwh=ac - under_this_sky,
        gap_unlogged_kwh=expected * (coverage - 1) + 0.0,
    )
