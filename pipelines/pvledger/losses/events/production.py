"""What a site delivered beside what it should have, which is all that the search for troubles sees."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pvledger.timeseries.samples import column

# Energies are in kWh per kW of rating. A meter's offset stays below this.
NO_OUTPUT = 0.002
# With less to be expected, an inverter may rightly be asleep.
AWAKE = 0.05
# From here on, output follows the light closely.
BRIGHT = 0.2


@dataclass(frozen=True)
class Production:
    """One value for each daylight hour with AC. Energies are per kW of rating, and NaN without light."""

    hours: pd.DataFrame
    rating_kw: float
    ac: np.ndarray
    expected: np.ndarray  # from the array running freely, with no limit to its inverter
    envelope: np.ndarray  # the month's share of the rating behind `expected`; NaN without a fitted model
    shading: np.ndarray  # the share of the light that `expected` already leaves to shade
    beam_share: np.ndarray
    sensed: np.ndarray  # a pyranometer stands behind the light
    trusted: np.ndarray  # so it does, or the sky was clear
    day: np.ndarray  # counted from 1970, in the site's standard time

    @cached_property
    def ratio(self) -> np.ndarray:
        return self.ac / np.where(self.expected > 0, self.expected, np.nan)

    @cached_property
    def shortfall(self) -> np.ndarray:
        return np.fmax(self.expected - self.ac, 0)

    @cached_property
    def dead(self) -> np.ndarray:
        return self.ac <= NO_OUTPUT

    @cached_property
    def elevation(self) -> np.ndarray:
        return 90 - self.column("zenith")

    @cached_property
    def judged(self) -> np.ndarray:
        """The hours whose ratio means something by itself."""
        # A long fault drags the envelope down with it, and must not make its own hours seem dim.
        return self.trusted & (self.expected >= BRIGHT * np.minimum(self.envelope, 1))

    def column(self, name: str) -> np.ndarray:
        return column(self.hours, name)


def runs(shown: np.ndarray, refuted: np.ndarray) -> Iterator[slice]:
    """Each stretch from one hour that shows a trouble to the last one before an hour refutes it."""
    rows = np.flatnonzero(shown)
    parted = np.flatnonzero(np.diff(np.cumsum(refuted & ~shown)[rows]))
    if len(rows):
        yield from map(slice, rows[np.r_[0, parted + 1]], rows[np.r_[parted, -1]] + 1)
