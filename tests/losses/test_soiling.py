from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from pvledger.demo.design import Obstacle
from pvledger.demo.faults import Gap, Outage
from pvledger.demo.faults.events import Dust, LostString, OrderedStops, Snow, Weeds
from pvledger.demo.simulation import simulate
from pvledger.losses.soiling.ratio import soiled_share
from tests.sites import APRIL, YEAR, analysed, site

WASHES = (date(2024, 3, 1), date(2024, 5, 10), date(2024, 7, 20), date(2024, 10, 15))
DUST = Dust(*YEAR, 0.002, WASHES)


@cache
def truth_and_tables(*faults, **design):
    """The AC energy that the faults took on each day, and the tables."""
    tables, dirty = analysed(site("a", *faults, **design), YEAR, station=True)
    clean = simulate(site("a", **design), *YEAR)
    return (clean.truth["ac_kwh"] - dirty.truth["ac_kwh"]).resample("D").sum(), tables


def recoveries(tables):
    events = tables["events"].query("kind in ('wash', 'mowing')")
    return list(zip(events["kind"], events["start_time"].dt.tz_convert("Asia/Tokyo").dt.date, strict=True))


@pytest.mark.parametrize("design", [{}, {"inverter_kw": 2.2}], ids=["free", "overloaded"])
def test_dust_is_priced_and_each_wash_is_an_event_that_costs_nothing(design):
    taken, tables = truth_and_tables(DUST, **design)
    assert tables["losses_monthly"]["soiling_kwh"].sum() == pytest.approx(taken.sum(), rel=0.3)
    assert all(abs(day - due).days <= 2 for (_, day), due in zip(recoveries(tables), WASHES, strict=True))
    assert recoveries(tables)[0][0] == "wash"
    assert tables["events"]["lost_kwh"].sum() == 0


def test_a_month_is_the_sum_of_its_days_and_lies_within_its_losses():
    tables = truth_and_tables(DUST)[1]
    days, months = tables["losses_daily"], tables["losses_monthly"]
    summed = days.groupby(pd.to_datetime(days["date"]).dt.month)["soiling_kwh"].sum()
    assert summed.to_numpy() == pytest.approx(months["soiling_kwh"].to_numpy())
    assert (months["soiling_kwh"] <= months.eval("loss_other_kwh + loss_unattributed_kwh") + 1e-9).all()


def test_weeds_are_found_from_ac_and_a_station_alone():
    taken, tables = truth_and_tables(Weeds(date(2024, 5, 1), date(2024, 9, 15), 0.25), channels=("ac",))
    assert tables["losses_monthly"]["soiling_kwh"].sum() == pytest.approx(taken.sum(), rel=0.35)
    [(kind, day)] = recoveries(tables)
    assert kind == "mowing"
    assert abs(day - date(2024, 9, 16)).days <= 5


def test_faults_orders_snow_and_winter_shade_are_no_soiling_and_a_gap_is_unknown():
    faults = (
        Snow(date(2024, 2, 5), date(2024, 2, 8)),
        OrderedStops(*APRIL),
        Outage(date(2024, 5, 10), date(2024, 6, 30)),
        LostString(date(2024, 7, 20), date(2024, 8, 20), 0.08),
        Gap(date(2024, 9, 10), date(2024, 9, 15)),
    )
    tables = analysed(site("a", *faults, shade=(Obstacle(150, 210, 33),)), YEAR, station=True)[0]
    months = tables["losses_monthly"]["soiling_kwh"]
    assert months.sum(min_count=6) == 0
    assert np.isnan(months.iloc[5])
    assert not recoveries(tables)


@pytest.mark.parametrize(("period", "channels"), [(APRIL, ("poa", "ac")), (YEAR, ("ac",))])
def test_a_short_history_or_a_clear_sky_model_alone_cannot_show_soiling(period, channels):
    months = analysed(site("a", DUST, channels=channels), period)[0]["losses_monthly"]
    assert len(months)
    assert months["soiling_kwh"].isna().all()


def share_found(planted, rain_mm=None, declining=0.0):
    count = len(planted)
    performance = 0.9 * (1 - planted) * np.random.default_rng(1).normal(1, 0.025, count)
    rain_mm = np.full(count, np.nan) if rain_mm is None else rain_mm
    return soiled_share(performance, np.ones(count), rain_mm, np.full(count, declining))[0]


def test_rain_shows_dust_that_no_single_dry_spell_could():
    rain_mm = np.random.default_rng(2).choice([0, 2, 12], 730, p=[0.8, 0.12, 0.08]).astype(float)
    day = np.arange(730)
    planted = 0.001 * (day - np.maximum.accumulate(day * (rain_mm > 5)))
    assert share_found(planted, rain_mm).mean() == pytest.approx(planted.mean(), rel=0.25)
    assert share_found(0 * planted, rain_mm).max() == 0


def test_a_fall_that_has_not_ended_needs_a_decline_alert_and_must_not_be_the_seasons():
    day = np.arange(730)
    planted = np.clip(day - 630, 0, None) * 0.002
    assert np.isnan(share_found(planted)[-1])
    assert share_found(planted, declining=0.1)[-1] == pytest.approx(0.2, abs=0.03)
    assert share_found(planted, declining=0.04)[-1] == pytest.approx(0.08, abs=0.02)
    seasons = 0.1 * (1 + np.cos(2 * np.pi * day / 365))
    assert share_found(seasons, declining=0.1)[-1] < 0.05
