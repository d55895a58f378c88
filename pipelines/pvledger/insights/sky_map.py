"""The shading loss, laid out by where the sun stood."""

import numpy as np
import pandas as pd

from pvledger.physics.sky import MAX_BLOCKED
from pvledger.physics.sun import CELL_DEG, sky_cells

# The sun crosses several cells in an hour, which is spread over these points of its path.
PATH_HOURS = np.array([-0.375, -0.125, 0.125, 0.375])
# With less beam irradiation than this in a cell, in kWh/m², nothing is known of it.
MIN_BEAM_KWH_M2 = 0.1
YEAR_HOURS = 8766


def sky_map(hours: pd.DataFrame, ledger: pd.DataFrame) -> pd.DataFrame:
    """The `sky_map` table, less `site_id`, from consecutive hours and their ledger."""
    shading, beam_share = ledger["loss_shading_kwh"].to_numpy(), ledger["beam_share"].to_numpy()
    rows = np.flatnonzero(~np.isnan(shading))
    every, path = np.arange(len(hours)), (rows[:, None] + PATH_HOURS).ravel()
    azimuth = np.interp(path, every, np.unwrap(hours["azimuth"].to_numpy(), period=360)) % 360
    elevation = 90 - np.interp(path, every, hours["zenith"].to_numpy())
    cell, height = sky_cells(azimuth, elevation), 90 // CELL_DEG

    def summed(values: np.ndarray) -> np.ndarray:
        return np.bincount(cell, np.repeat(values[rows] / len(PATH_HOURS), len(PATH_HOURS)))

    lost, beam = summed(shading), summed(beam_share * ledger["reference_kwh"].to_numpy())
    seen = np.flatnonzero(summed(beam_share * ledger["poa_kwh_m2"].to_numpy()) >= MIN_BEAM_KWH_M2)
    # An obstacle that hides the sun's halo too takes more than the beam. Beyond that, the gate must see it.
    share = (lost[seen] / beam[seen]).round(3)
    years = max(len(hours) / YEAR_HOURS, 1)
    return pd.DataFrame(
        {
            "sun_azimuth": (seen // height + 0.5) * CELL_DEG,
            "sun_elevation": (seen % height + 0.5) * CELL_DEG,
            "shaded_share": np.where((share > 1) & (share <= MAX_BLOCKED), 1, share),
            "lost_kwh": (lost[seen] / years).round(3),
        }
    )
