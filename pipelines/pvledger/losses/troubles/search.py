"""Each hour's trouble, if it had one, and what it cost. An hour goes to the first cause that explains it."""

from dataclasses import dataclass

import numpy as np

from pvledger.fleet.site import Site
from pvledger.losses.troubles.evidence import BRIGHT, Evidence
from pvledger.losses.troubles.limits import ceiling_of, ordered_cuts, voltage_cuts
from pvledger.losses.troubles.partial import falls, inverter_shortfalls, stopped_inverters
from pvledger.losses.troubles.snow import Winter, snow
from pvledger.losses.troubles.stops import stops


@dataclass(frozen=True)
class Troubles:
    """One value for each hour of the evidence."""

    losses: dict[str, np.ndarray]  # kWh by cause; NaN where it cannot be told
    untold_kwh: np.ndarray  # lost to snow or to a fault
    states: dict[str, np.ndarray]  # by kind of event: 1 while it lasts, 0 where it is refuted, else NaN
    inverters: dict[str, np.ndarray]  # the kWh that each lacks beside the others
    disturbed: np.ndarray  # unfit to show what the array can do


def find_troubles(seen: Evidence, winter: Winter, site: Site) -> Troubles:
    ceiling, clipped, within_reach = ceiling_of(seen, site)
    stopped = stops(seen)
    shortfalls = inverter_shortfalls(seen)
    by_inverters = stopped_inverters(seen, shortfalls)
    named = ~np.isnan(by_inverters)
    cut = voltage_cuts(seen, site, ~(stopped | clipped | named | seen.dead))
    left = falls(seen, ~(stopped | clipped | cut | seen.dead))
    fallen = ~np.isnan(left)
    snowed, untold = snow(seen, winter, stopped | fallen & ~named)
    taken = snowed | untold
    cut |= ordered_cuts(seen, ~(stopped | clipped | named | fallen), stopped)
    cut &= ~taken
    stopped &= ~(taken | cut)
    partial = (named | fallen) & ~(taken | cut | stopped)
    troubled = taken | cut | stopped | partial

    # Without a sensor, what is left of the site tells the light better than the station does.
    missing = np.where(fallen & partial & ~seen.sensed, np.fmax(seen.ac, 0) * (1 / left - 1), seen.shortfall)
    missing = np.where(named & partial & ~(fallen & seen.sensed), by_inverters, missing)
    lost = np.clip(missing, 0, np.maximum(ceiling - seen.ac, 0)) * troubled
    modelled = ~np.isnan(seen.envelope)
    has_voltage = ~np.isnan(np.fmax(seen.column("ac_voltage_v"), seen.column("dc_voltage_v")))
    losses = {
        "outage": np.where(untold, np.nan, lost * (stopped | partial)),
        "snow": np.where(snowed | winter.known & ~untold, lost * snowed, np.nan),
        "clipping": np.where(modelled, (missing - lost) * (clipped | within_reach | troubled), np.nan),
        "curtailment": np.where(cut | modelled & (seen.sensed | has_voltage), lost * cut, np.nan),
    }
    running = ~seen.dead & ~taken
    states = {
        "outage": _state(stopped, ~seen.dead),
        "partial_outage": _state(
            partial, running & ~stopped & (seen.ac > BRIGHT) & (seen.trusted | bool(shortfalls))
        ),
        "snow": _state(snowed, running & (seen.ac > BRIGHT)),
        "curtailment": _state(cut, running),
    }
    return Troubles(
        losses={cause: seen.rating_kw * loss for cause, loss in losses.items()},
        untold_kwh=seen.rating_kw * lost * untold,
        states=states,
        inverters={name: seen.rating_kw * short for name, short in shortfalls.items()},
        disturbed=troubled | within_reach,
    )


def _state(shown: np.ndarray, refuted: np.ndarray) -> np.ndarray:
    return np.select([shown, refuted], [1, 0], np.nan)
