"""The books of each hour: reference energy = AC energy + the losses."""

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site
from pvledger.losses.split import split_losses
from pvledger.physics.causes import CAUSES, LOSS_COLUMNS
from pvledger.timeseries.totals import spread_totals

CHANNELS = ["poa_kwh_m2", "dc_kwh", "ac_kwh", "temp_module_c"]
ENERGIES = ["poa_kwh_m2", "reference_kwh", "ac_kwh"]
# Beside the books: whether each kind of event lasted, and the direct light's share.
NOTES = ("in_outage", "in_partial_outage", "in_snow", "in_curtailment", "beam_share")


def hourly_ledger(hours: pd.DataFrame, site: Site) -> pd.DataFrame:
    """A row for each of the diagnosed `hours`, which are also all the evidence of the fits.

    A daylight hour with light, DC and AC, logged or estimated, is in the books, and so is one within a
    total of `period_hours`. In any other the level and the energies are NaN. The NOTES follow, and under
    the name of each inverter's column the kWh that it lacks beside the others.
    """
    daylight = hours["sun_up"].to_numpy() > 0
    poa, dc, ac = (hours[name].to_numpy(float) for name in CHANNELS[:3])
    hourly = daylight & np.isfinite(poa + dc + ac)
    totals = spread_totals(hours, hourly)
    in_total = ~np.isnan(totals.ac_kwh)
    hourly &= ~in_total

    poa = np.where(hourly, poa, totals.poa_kwh_m2)
    reference, booked_ac = site.rating_kw * poa, np.where(hourly, ac, totals.ac_kwh)
    losses = np.full((len(CAUSES), len(hours)), np.nan)
    notes = {name: np.full(len(hours), np.nan) for name in NOTES}
    # An hour without light is in no sum, but it still shows whether the site ran.
    metered = daylight & np.isfinite(ac) & ~in_total
    if metered.any():
        split = split_losses(hours, metered, hourly, site)
        for cause, loss in split.losses.items():
            losses[CAUSES.index(cause), hourly] = loss[hourly[metered]]
        states = {f"in_{kind}": state for kind, state in split.troubles.states.items()}
        for name, values in (states | split.troubles.inverters | {"beam_share": split.beam_share}).items():
            notes.setdefault(name, np.full(len(hours), np.nan))[metered] = values
    losses[CAUSES.index("unattributed")] = _remainder(reference - booked_ac, losses)
    columns = {
        "level": np.select([hourly, in_total], [hours["level"].to_numpy(float), 0], np.nan),
        **dict(zip(ENERGIES, (poa, reference, booked_ac), strict=True)),
        "performance_ratio": performance_ratio(booked_ac, reference),
        **dict(zip(LOSS_COLUMNS, losses, strict=True)),
        "night_consumption_kwh": np.where(daylight, np.nan, 0 - np.minimum(ac, 0)),
        "period_hours": np.where(hourly, 1, totals.period_hours),
        "sun_up": hours["sun_up"].to_numpy(),
        **notes,
    }
    return pd.DataFrame(columns, index=hours.index)


def performance_ratio(ac_kwh: np.ndarray, reference_kwh: np.ndarray) -> np.ndarray:
    """K; NaN where the sun offered nothing."""
    return ac_kwh / np.where(reference_kwh > 0, reference_kwh, np.nan)


def _remainder(lost: np.ndarray, losses: np.ndarray) -> np.ndarray:
    # Rounding keeps a fully split hour from showing 1e-16; adding zero turns -0.0 into 0.0.
    return (lost - np.nansum(losses, axis=0)).round(12) + 0.0
