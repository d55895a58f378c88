"""The whole site delivers nothing although there is light."""

import numpy as np

from pvledger.losses.troubles.evidence import AWAKE, BRIGHT, Evidence, spells

# The kWh per kW that a stop must have cost: twenty minutes of sun, or more than a station's cloud explains.
MIN_LOST_SENSED = 0.25
MIN_LOST_ESTIMATED = 0.8
# Under a lower sun, an inverter may wake late behind an obstacle that the sensor does not have.
HIGH_SUN_DEG = 20
# With the light unknown, an hour of high sun counts as overcast.
OVERCAST = 0.08
# A coarse counter stands still until it has a whole step to add.
MIN_COUNTER_STEPS = 2


def stops(seen: Evidence) -> np.ndarray:
    """The hours in which the site stood still, throughout or for a part."""
    high = seen.elevation > HIGH_SUN_DEG
    due = np.where(np.isnan(seen.expected), OVERCAST * high, seen.expected)
    share = np.nan_to_num(seen.column("ac_stopped_share"))
    # Zeros between a counter's steps, or in a minute of darkness, cost nothing.
    in_part = ~seen.dead & (due >= BRIGHT) & (share > 0) & (seen.shortfall > share * due / 2)
    shown = seen.dead & (due >= AWAKE) | in_part
    lost = np.where(seen.dead, due, np.minimum(share * due, seen.shortfall)) * shown
    step = 0 if seen.dead.all() else seen.ac[~seen.dead].min()

    stopped = np.zeros(len(due), bool)
    for spell in spells(shown, ~seen.dead):
        plain = (seen.sensed & high)[spell].any()
        least = max(MIN_LOST_SENSED if plain else MIN_LOST_ESTIMATED, MIN_COUNTER_STEPS * min(step, 1))
        stopped[spell] = lost[spell].sum() >= least and (plain or seen.dead[spell].any())
    return stopped
