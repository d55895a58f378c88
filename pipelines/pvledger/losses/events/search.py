"""Each hour's event, if it had one, and what it cost. An hour goes to the first cause that explains it."""

from dataclasses import dataclass

import numpy as np

from pvledger.losses.events import limits, outages
from pvledger.losses.events.snow import snow
from pvledger.losses.production import BRIGHT, Production
from pvledger.physics.clipping import ClippingLimit


@dataclass(frozen=True)
class EventModel:
    """What the search for events needs of a site's history."""

    clipping_limit: ClippingLimit
    counter_step: float
    inverters: tuple[outages.InverterShare, ...]
    voltages: limits.Voltages
    daily_level: outages.DailyLevel | None


@dataclass(frozen=True)
class EventLosses:
    """One value for each hour of a `Production`."""

    losses: dict[str, np.ndarray]  # kWh by cause; NaN where it is unknown
    unattributed_kwh: np.ndarray  # lost to snow or to a fault
    states: dict[str, np.ndarray]  # the ledger's STATES
    inverters: dict[str, np.ndarray]  # the kWh that each lacks beside the others
    disturbed: np.ndarray  # unfit to show what the array can do


def fit_events(production: Production) -> EventModel:
    """Each part is fitted on the hours that the parts before it leave unexplained."""
    limit, inverters = limits.fit_limit(production), outages.fit_inverters(production)
    step, clipped = outages.counter_step(production), limits.clipping(production, limit)[0]
    running = ~(outages.whole_site(production, step) | clipped | production.dead)
    free = running & np.isnan(outages.stopped_inverters(production, inverters))
    voltages = limits.fit_voltages(production, free)
    usable = running & ~limits.voltage_curtailment(production, voltages, free)
    return EventModel(limit, step, inverters, voltages, outages.fit_daily_level(production, usable))


def event_losses(model: EventModel, production: Production) -> EventLosses:
    """The events in these hours, and the AC energy that each took."""
    rating_kw = production.site.rating_kw
    clipped, within_reach = limits.clipping(production, model.clipping_limit)
    stopped = outages.whole_site(production, model.counter_step)
    by_inverters = outages.stopped_inverters(production, model.inverters)
    named = ~np.isnan(by_inverters)
    running = ~(stopped | clipped | production.dead)
    curtailed = limits.voltage_curtailment(production, model.voltages, running & ~named)
    left = outages.derates(production, model.daily_level, running & ~curtailed)
    derated = ~np.isnan(left)
    snowed, unattributed = snow(production, stopped | derated & ~named)
    taken = snowed | unattributed
    curtailed |= limits.ordered_curtailment(production, ~(stopped | clipped | named | derated), stopped)
    curtailed &= ~taken
    stopped &= ~(taken | curtailed)
    partial = (named | derated) & ~(taken | curtailed | stopped)
    in_event = taken | curtailed | stopped | partial

    # Without a sensor, what is left of the site tells the irradiation better than the station does.
    by_remainder = np.fmax(production.ac, 0) * (1 / left - 1)
    missing = np.where(derated & partial & ~production.sensed, by_remainder, production.shortfall)
    missing = np.where(named & partial & ~(derated & production.sensed), by_inverters, missing)
    headroom = np.maximum((model.clipping_limit.kw or np.inf) / rating_kw - production.ac, 0)
    lost = np.clip(missing, 0, headroom) * in_event
    modelled = ~np.isnan(production.baseline_yield)
    has_voltage = ~np.isnan(np.fmax(production.column("ac_voltage_v"), production.column("dc_voltage_v")))
    measurable = curtailed | modelled & (production.sensed | has_voltage)
    losses = {
        "outage": np.where(unattributed, np.nan, lost * (stopped | partial)),
        "snow": np.where(snowed | production.snow.known & ~unattributed, lost * snowed, np.nan),
        "clipping": np.where(modelled, (missing - lost) * (clipped | within_reach | in_event), np.nan),
        "curtailment": np.where(measurable, lost * curtailed, np.nan),
    }
    uncovered = ~production.dead & ~taken
    bright, checked = uncovered & (production.ac > BRIGHT), production.trusted | bool(model.inverters)
    states = {
        "in_outage": _state(stopped, ~production.dead),
        "in_partial_outage": _state(partial, bright & ~stopped & checked),
        "in_snow": _state(snowed, bright),
        "in_curtailment": _state(curtailed, uncovered),
    }
    lacking = {one.column: rating_kw * outages.inverter_shortfall(production, one) for one in model.inverters}
    return EventLosses(
        losses={cause: rating_kw * loss for cause, loss in losses.items()},
        unattributed_kwh=rating_kw * lost * unattributed,
        states=states,
        inverters=lacking,
        disturbed=in_event | within_reach,
    )


def _state(shown: np.ndarray, refuted: np.ndarray) -> np.ndarray:
    return np.select([shown, refuted], [1, 0], np.nan)
