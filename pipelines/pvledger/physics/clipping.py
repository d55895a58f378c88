"""Clipping: the output at which an inverter holds the array down, and the hours that come near it."""

from dataclasses import dataclass

import numpy as np

# Few enough hours lie above this quantile that a meter's spikes do not set the highest output.
TOP_QUANTILE = 0.998
# A plateau is a band this narrow that holds several times the hours of the band below it.
PLATEAU_BAND = 0.02
MIN_PLATEAU_HOURS = 15
MIN_PILE_UP = 2.5
# An hour whose mean is within this margin of the limit may have touched it for a part.
HOURLY_MARGIN = 0.05


@dataclass(frozen=True)
class ClippingLimit:
    kw: float | None  # None where the inverter never shows one, and none is stated
    plateau: bool = False  # the output was seen to sit there

    def near(self, power_kw: np.ndarray, margin: float | np.ndarray) -> np.ndarray:
        """The hours whose power is above the limit less `margin`, a share of it."""
        return power_kw > (1 - margin) * (self.kw or np.inf)


def fit_clipping(
    power_kw: np.ndarray, stated_kw: float | None, ratio: np.ndarray | None = None
) -> ClippingLimit:
    """The height of a plateau in the hours' power; else the stated limit, unless they exceed it.

    Where `ratio` gives the output over what the free array would have made, a plateau must also be below 1.
    """
    if not (power_kw > 0).any():
        return ClippingLimit(stated_kw)
    top = np.quantile(power_kw[power_kw > 0], TOP_QUANTILE)
    at_top = power_kw > (1 - PLATEAU_BAND) * top
    below = ~at_top & (power_kw > (1 - 2 * PLATEAU_BAND) * top)
    held = np.zeros(1) if ratio is None else ratio[at_top & ~np.isnan(ratio)]
    piled_up = at_top.sum() >= max(MIN_PLATEAU_HOURS, MIN_PILE_UP * below.sum())
    if piled_up and len(held) and np.median(held) < 1 - PLATEAU_BAND / 2:
        return ClippingLimit(float(np.median(power_kw[at_top])), plateau=True)
    return ClippingLimit(stated_kw if stated_kw and top < (1 + PLATEAU_BAND) * stated_kw else None)


def maybe_clipped(power_kw: np.ndarray, stated_kw: float | None, margin: float = HOURLY_MARGIN) -> np.ndarray:
    """The hours near the limit that `fit_clipping` finds in these same hours."""
    return fit_clipping(power_kw, stated_kw).near(power_kw, margin)
