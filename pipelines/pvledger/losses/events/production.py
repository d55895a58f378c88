"""What a site delivered beside what it should have, which is all that the search for events sees."""

from collections.abc import Iterator

import numpy as np

from pvledger.losses.daylight import Daylight
from pvledger.losses.plant import BRIGHT, FreeRun
from pvledger.timeseries.calendar import local_days
from pvledger.timeseries.daily import epoch_days
from pvledger.timeseries.samples import column

# Energies are in kWh per kW of rating. A meter's offset stays below this.
NO_OUTPUT = 0.002
# With less to be expected, an inverter may rightly be asleep.
AWAKE = 0.05


class Production:
    """One value for each daylight hour with AC. Energies are per kW of rating; NaN without irradiation."""

    def __init__(self, daylight: Daylight, free: FreeRun) -> None:
        self.hours, self.site, self.snow = daylight.hours, daylight.site, daylight.snow
        self.sensed, self.trusted, exposure = daylight.sensed, daylight.trusted, daylight.exposure
        self.beam_share, self.elevation = exposure.beam_share, exposure.elevation
        self.clock_hour = exposure.clock_hour
        self.day = epoch_days(local_days(self.hours.index, self.site.timezone))
        self.ac, self.expected = daylight.ac / self.site.rating_kw, free.ac_kwh / self.site.rating_kw
        self.baseline_yield, self.shading = free.baseline_yield, np.nan_to_num(free.shading)
        self.ratio = self.ac / np.where(self.expected > 0, self.expected, np.nan)
        self.shortfall = np.fmax(self.expected - self.ac, 0)
        self.dead = self.ac <= NO_OUTPUT
        # The hours whose ratio means something by itself. A long fault drags the baseline down with it,
        # and must not make its own hours seem dim.
        self.judged = self.trusted & (self.expected >= BRIGHT * np.minimum(self.baseline_yield, 1))

    def column(self, name: str) -> np.ndarray:
        return column(self.hours, name)


def runs(shown: np.ndarray, refuted: np.ndarray) -> Iterator[slice]:
    """Each stretch from one hour that shows an event to the last one before an hour refutes it."""
    rows = np.flatnonzero(shown)
    parted = np.flatnonzero(np.diff(np.cumsum(refuted & ~shown)[rows]))
    if len(rows):
        yield from map(slice, rows[np.r_[0, parted + 1]], rows[np.r_[parted, -1]] + 1)
