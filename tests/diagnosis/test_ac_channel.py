from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest
from pvlib import irradiance, tracking

from pvledger.demo.design import Obstacle
from pvledger.demo.faults import Outage
from pvledger.physics.ac_shape import signs
from pvledger.physics.sun import hourly_sun
from tests.monitoring.fleets import ONE_METER, ROOF, SPAN, around, having, logged, simulated, watched
from tests.sites import analyse_log, station_weather

HOUSE = replace(ROOF, interval=60, stamp="start")
RATING_KW = 6
STOP = Outage(date(2024, 6, 3), date(2024, 6, 14))


def load_kw(log):
    """A household that uses more from May on, and on some days all that a dull sky gives."""
    by_day = np.random.default_rng(0).uniform(0.5, 1.2, 367)[log.index.day_of_year]
    return by_day * np.where(log.index.month >= 5, 1.6, 1)


def exported(log):
    return log.assign(ac=(log["ac"] - load_kw(log)).clip(lower=0))


def with_battery(log):
    """A third of each day's output is kept for the evening."""
    kept = (log["ac"].clip(lower=0) / 3).groupby(log.index.date).transform("sum")
    share = log.index.hour.map({19: 0.3, 20: 0.25, 21: 0.2, 22: 0.15, 23: 0.1}).fillna(0)
    return log.assign(ac=log["ac"] * 2 / 3 + kept * share)


def on_tracker(log):
    simulation = simulated(HOUSE, SPAN)
    sun = hourly_sun(log.index, simulation.site.latitude, simulation.site.longitude)
    zenith, azimuth, ghi = sun["zenith"], sun["azimuth"], 1000 * simulation.weather["ghi_kwh_m2"]
    axis = tracking.singleaxis(zenith, azimuth, max_angle=55, gcr=0.35)
    sky = irradiance.erbs(ghi, zenith, log.index)
    poa = irradiance.get_total_irradiance(
        axis["surface_tilt"], axis["surface_azimuth"], zenith, azimuth, sky["dni"], ghi, sky["dhi"]
    )
    return log.assign(ac=0.82 * RATING_KW * poa["poa_global"].fillna(0) / 1000)


@cache
def tables_of(edit, **keys):
    simulation = simulated(having(HOUSE, STOP), SPAN)
    return analyse_log(edit(simulation.log), simulation.site, station_weather(simulation), **keys)


@pytest.mark.parametrize(
    ("edit", "kind"),
    [(exported, "export_meter"), (with_battery, "battery_suspected"), (on_tracker, "tracker_suspected")],
)
def test_an_ac_that_is_not_a_fixed_arrays_is_the_only_finding_and_has_no_events(edit, kind):
    tables = tables_of(edit)
    [finding] = tables["findings"].itertuples()
    assert (finding.kind, finding.severity) == (kind, "warning")
    assert f"list {kind} under no_repair" in finding.message
    assert tables["events"].empty
    assert tables["losses_monthly"]["loss_outage_kwh"].isna().all()
    assert set(tables["clean"]["ac_origin"]) == {"measured"}


def test_the_operator_can_overrule_it():
    tables = tables_of(exported, no_repair="export_meter")
    assert list(tables["findings"].query("kind == 'export_meter'")["severity"]) == ["info"]
    assert "outage" in set(tables["events"]["kind"])


@pytest.mark.parametrize(
    ("design", "edit"),
    [
        (HOUSE, lambda ac: ac.shift(2)),
        (HOUSE, lambda ac: ac.shift(9)),
        (HOUSE, lambda ac: ac.where(ac.index.hour >= 9, 0)),
        (HOUSE, lambda ac: ac.where(~ac.index.hour.isin(range(8, 16)), 0)),
        (HOUSE, lambda ac: np.floor(ac.clip(lower=0).cumsum()).diff()),
        (HOUSE, lambda ac: ac - 0.2),
        (HOUSE, lambda ac: ac.where(ac > 0.5).ffill()),
        (replace(HOUSE, shade=(Obstacle(40, 120, 25), Obstacle(240, 320, 25))), lambda ac: ac),
        (replace(ONE_METER, interval=60), lambda ac: ac * 72 / 49.5),
    ],
    ids=[
        "clock",
        "zone",
        "slow start",
        "orders",
        "counter",
        "draw",
        "held at night",
        "valley",
        "rated by AC",
    ],
)
def test_a_look_alike_is_never_suspected(design, edit):
    simulation = simulated(replace(design, stamp="start"), SPAN)
    site, ac = simulation.site, edit(simulation.log["ac"])
    by_kind = signs(ac.to_numpy(), hourly_sun(ac.index, site.latitude, site.longitude), site)
    assert [kind for kind, one in by_kind.items() if one.suspected().any()] == []


def test_a_households_load_raises_no_alert_unless_the_operator_says_that_there_is_none():
    own = logged(HOUSE, edit=exported)
    assert watched(own, around()).alerts == []
    assert watched(own.stating(no_repair=("export_meter",)), around()).alerts


def test_a_stop_that_no_load_explains_is_still_told_and_without_hindsight():
    own = logged(having(HOUSE, STOP), edit=exported)
    [alert] = watched(own, around()).alerts
    assert alert.kind == "stop"
    assert STOP.first_day <= alert.raised_date <= STOP.last_day
    night = alert.raised_date
    [then] = watched(own.until(night), [one.until(night) for one in around()]).alerts
    assert (then.alert_id, then.raised_date) == (alert.alert_id, night)
