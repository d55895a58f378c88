"""Each hour's trouble, if it had one, and what it cost. An hour goes to the first cause that explains it."""

from dataclasses import dataclass

import numpy as np

from pvledger.fleet.site import Site
from pvledger.losses.events.limits import clipping, ordered_curtailment, voltage_curtailment
from pvledger.losses.events.outages import outages
from pvledger.losses.events.partial_outages import derates, inverter_shortfalls, stopped_inverters
from pvledger.losses.events.production import BRIGHT, Production
from pvledger.losses.events.snow import snow
from pvledger.physics.snow import SnowWeather


@dataclass(frozen=True)
class EventLosses:
    """One value for each hour of the evidence."""

    losses: dict[str, np.ndarray]  # kWh by cause; NaN where it cannot be told
    unattributed_kwh: np.ndarray  # lost to snow or to a fault
    states: dict[str, np.ndarray]  # by kind of event: 1 while it lasts, 0 where it is refuted, else NaN
    inverters: dict[str, np.ndarray]  # the kWh that each lacks beside the others
    disturbed: np.ndarray  # unfit to show what the array can do


def event_losses(production: Production, winter: SnowWeather, site: Site) -> EventLosses:
    ceiling, clipped, within_reach = clipping(production, site)
    stopped = outages(production)
    shortfalls = inverter_shortfalls(production)
    by_inverters = stopped_inverters(production, shortfalls)
    named = ~np.isnan(by_inverters)
    cut = voltage_curtailment(production, site, ~(stopped | clipped | named | production.dead))
    left = derates(production, ~(stopped | clipped | cut | production.dead))
    fallen = ~np.isnan(left)
    snowed, unattributed = snow(production, winter, stopped | fallen & ~named)
    taken = snowed | unattributed
    cut |= ordered_curtailment(production, ~(stopped | clipped | named | fallen), stopped)
    cut &= ~taken
    stopped &= ~(taken | cut)
    partial = (named | fallen) & ~(taken | cut | stopped)
    troubled = taken | cut | stopped | partial

    # Without a sensor, what is left of the site tells the light better than the station does.
    missing = np.where(
        fallen & partial & ~production.sensed,
        np.fmax(production.ac, 0) * (1 / left - 1),
        production.shortfall,
    )
    missing = np.where(named & partial & ~(fallen & production.sensed), by_inverters, missing)
    lost = np.clip(missing, 0, np.maximum(ceiling - production.ac, 0)) * troubled
    modelled = ~np.isnan(production.envelope)
    has_voltage = ~np.isnan(np.fmax(production.column("ac_voltage_v"), production.column("dc_voltage_v")))
    losses = {
        "outage": np.where(unattributed, np.nan, lost * (stopped | partial)),
        "snow": np.where(snowed | winter.known & ~unattributed, lost * snowed, np.nan),
        "clipping": np.where(modelled, (missing - lost) * (clipped | within_reach | troubled), np.nan),
        "curtailment": np.where(cut | modelled & (production.sensed | has_voltage), lost * cut, np.nan),
    }
    running = ~production.dead & ~taken
    states = {
        "outage": _state(stopped, ~production.dead),
        "partial_outage": _state(
            partial, running & ~stopped & (production.ac > BRIGHT) & (production.trusted | bool(shortfalls))
        ),
        "snow": _state(snowed, running & (production.ac > BRIGHT)),
        "curtailment": _state(cut, running),
    }
    return EventLosses(
        losses={cause: production.rating_kw * loss for cause, loss in losses.items()},
        unattributed_kwh=production.rating_kw * lost * unattributed,
        states=states,
        inverters={name: production.rating_kw * short for name, short in shortfalls.items()},
        disturbed=troubled | within_reach,
    )


def _state(shown: np.ndarray, refuted: np.ndarray) -> np.ndarray:
    return np.select([shown, refuted], [1, 0], np.nan)
