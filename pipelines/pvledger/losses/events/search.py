"""Each hour's event, if it had one, and what it cost. An hour goes to the first cause that explains it."""

from dataclasses import dataclass

import numpy as np

from pvledger.losses.events import limits, outages
from pvledger.losses.events.snow import snow
from pvledger.losses.production import AWAKE, BRIGHT, Production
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
    voltage_kwh: np.ndarray  # the part of curtailment that no order explains; NaN without a voltmeter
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
    stopped |= (production.column("alerted_stop") == 1) & production.dead & ~(production.expected < AWAKE)
    by_inverters = outages.stopped_inverters(production, model.inverters)
    named = ~np.isnan(by_inverters)
    running = ~(stopped | clipped | production.dead)
    curtailed = limits.voltage_curtailment(production, model.voltages, running & ~named)
    by_voltage = curtailed & (production.column("ordered") != 1)
    left = outages.derates(production, model.daily_level, running & ~curtailed)
    left = _with_alerts(production, left, named)
    derated = ~np.isnan(left)
    snowed, unattributed = snow(production, stopped | derated & ~named)
    taken = snowed | unattributed
    curtailed |= limits.ordered_curtailment(production, ~(stopped | clipped | named | derated), stopped)
    curtailed |= _ordered(production, stopped, np.nan_to_num(left, nan=1), model.clipping_limit)
    curtailed &= ~taken
    stopped &= ~(taken | curtailed)
    partial = (named | derated) & ~(taken | curtailed | stopped)
    in_event = taken | curtailed | stopped | partial

    # Without a sensor, what is left of the site tells the irradiation better than the station does.
    by_remainder = np.fmax(production.ac, 0) * (1 / left - 1)
    missing = np.where(derated & partial & ~production.sensed, by_remainder, production.shortfall)
    missing = np.where(named & partial & ~(derated & production.sensed), by_inverters, missing)
    limit = (model.clipping_limit.kw or np.inf) / rating_kw
    headroom = np.maximum(limit - production.ac, 0)
    lost = np.clip(missing, 0, headroom) * in_event
    modelled = ~np.isnan(production.baseline_yield)
    # An order shows in any site's output. A cut for the line's voltage needs a sensor or a voltmeter.
    measurable = curtailed | modelled
    losses = {
        "outage": np.where(unattributed, np.nan, lost * (stopped | partial)),
        "snow": np.where(snowed | production.snow.known & ~unattributed, lost * snowed, np.nan),
        "clipping": np.where(
            modelled,
            np.where(
                in_event,
                np.fmax(production.expected - limit, 0),
                production.shortfall * (clipped | within_reach),
            ),
            np.nan,
        ),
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
    volts = np.fmax(production.column("ac_voltage_v"), production.column("dc_voltage_v"))
    return EventLosses(
        losses={cause: rating_kw * loss for cause, loss in losses.items()},
        unattributed_kwh=rating_kw * lost * unattributed,
        states=states,
        inverters=lacking,
        voltage_kwh=np.where(np.isnan(volts), np.nan, rating_kw * losses["curtailment"] * by_voltage),
        disturbed=in_event | within_reach,
    )


def _with_alerts(production: Production, left: np.ndarray, named: np.ndarray) -> np.ndarray:
    """The share of the site that is left in each hour of a derate. Without a sensor, the watch knows best."""
    if "alerted_left" not in production.hours:
        return left
    alerted = production.column("alerted_left")
    # An inverter that the ledger can name is timed by its own hours, and not by whole days.
    if not named.any():
        alerted = np.fmin(alerted, production.column("alerted_inverters"))
    return np.where(production.sensed & ~np.isnan(left), left, np.where(production.dead, np.nan, alerted))


def _ordered(
    production: Production, stopped: np.ndarray, left: np.ndarray, limit: ClippingLimit
) -> np.ndarray:
    """The hours under an order that were held down by it."""
    due = np.fmin(production.expected, (limit.kw or np.inf) / production.site.rating_kw) * left
    short = production.ac < np.where(production.trusted, limits.SHORT, limits.SHORT_ESTIMATED) * due
    return (production.column("ordered") == 1) & (stopped | production.dead & (due > AWAKE) | short)


def _state(shown: np.ndarray, refuted: np.ndarray) -> np.ndarray:
    return np.select([shown, refuted], [1, 0], np.nan)
