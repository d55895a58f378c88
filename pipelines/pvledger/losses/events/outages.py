"""The whole site delivers nothing although there is light."""

import numpy as np

from pvledger.losses.events.production import AWAKE, BRIGHT, Production, runs

# The kWh per kW that a stop must have cost: twenty minutes of sun, or more than a station's cloud explains.
MIN_LOST_SENSED = 0.25
MIN_LOST_ESTIMATED = 0.8
# Under a lower sun, an inverter may wake late behind an obstacle that the sensor does not have.
HIGH_SUN_DEG = 20
# With the light unknown, an hour of high sun counts as overcast.
OVERCAST = 0.08
# A coarse counter stands still until it has a whole step to add.
MIN_COUNTER_STEPS = 2


def outages(production: Production) -> np.ndarray:
    """The hours in which the site stood still, throughout or for a part."""
    high = production.elevation > HIGH_SUN_DEG
    due = np.where(np.isnan(production.expected), OVERCAST * high, production.expected)
    share = np.nan_to_num(production.column("ac_stopped_share"))
    # Zeros between a counter's steps, or in a minute of darkness, cost nothing.
    in_part = ~production.dead & (due >= BRIGHT) & (share > 0) & (production.shortfall > share * due / 2)
    shown = production.dead & (due >= AWAKE) | in_part
    lost = np.where(production.dead, due, np.minimum(share * due, production.shortfall)) * shown
    step = 0 if production.dead.all() else production.ac[~production.dead].min()

    stopped = np.zeros(len(due), bool)
    for run in runs(shown, ~production.dead):
        plain = (production.sensed & high)[run].any()
        least = max(MIN_LOST_SENSED if plain else MIN_LOST_ESTIMATED, MIN_COUNTER_STEPS * min(step, 1))
        stopped[run] = lost[run].sum() >= least and (plain or production.dead[run].any())
    return stopped
