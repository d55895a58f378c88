import numpy as np
import pytest

from pvledger.losses.ledger import hourly_ledger
from tests.losses.planted import SITE, planted_year, share

OBSTACLES = {
    "none": (0, 0, 0),
    "east": (60, 140, 40),
    "west": (225, 300, 35),
    "hills": (0, 360, 22),
    "winter noon": (160, 200, 45),
}
POWERS = ["dc_kwh", "ac_kwh"]


@pytest.mark.parametrize("obstacle", OBSTACLES.values(), ids=OBSTACLES)
def test_planted_losses_are_recovered(obstacle):
    hours, truth = planted_year(obstacle)
    ledger = hourly_ledger(hours, SITE)
    for cause, true_share in truth.items():
        assert share(ledger, cause) == pytest.approx(true_share, abs=0.007), cause
    assert share(ledger, "mismatch") == pytest.approx(0, abs=0.007)


def test_shade_is_booked_in_the_hours_when_the_sun_is_behind_the_obstacle():
    hours, _ = planted_year(OBSTACLES["east"])
    shading = hourly_ledger(hours, SITE)["loss_shading_kwh"]
    assert shading[hours["azimuth"] < 150].sum() > 0.97 * shading.sum()


def stopped(hours):
    return np.where(hours.index.month == 6, 0, 1)


def snowed(hours):
    return np.where((hours.index.month <= 2) & (hours.index.day % 10 < 5), 0.15, 1)


def string_lost(hours):
    return np.where((hours.index.month == 8) & (hours.index.day < 16), 0.67, 1)


def clipped(hours):
    return np.minimum(2.4 / hours["ac_kwh"].clip(lower=0.1), 1)


def curtailed(hours):
    spring_noon = hours.index.month.isin([3, 4, 5]) & hours.index.hour.isin([1, 2, 3, 4])
    return np.where(spring_noon & (hours.index.day % 3 > 0), 0.5, 1)


@pytest.mark.parametrize("event", [stopped, snowed, string_lost, clipped, curtailed])
def test_a_passing_event_is_neither_shade_nor_soiling(event):
    hours, truth = planted_year()
    hours[POWERS] = hours[POWERS].mul(event(hours), axis="index")
    ledger = hourly_ledger(hours, SITE)
    assert sum(share(ledger, cause) for cause in ("mismatch", "outage", "clipping", "curtailment")) > 0.01
    assert share(ledger, "shading") < 0.003
    assert share(ledger, "other") == pytest.approx(truth["other"], abs=0.005)


def test_a_spring_of_curtailment_neither_hides_nor_swells_real_shade():
    hours, truth = planted_year(OBSTACLES["east"])
    hours[POWERS] = hours[POWERS].mul(curtailed(hours), axis="index")
    assert share(hourly_ledger(hours, SITE), "shading") == pytest.approx(truth["shading"], abs=0.01)


def test_a_dirty_season_is_other_loss_in_its_own_months():
    hours, _ = planted_year()
    dirty = hours.index.tz_convert("Asia/Tokyo").month.isin([4, 5])
    hours.loc[dirty, POWERS] *= 0.9
    ledger = hourly_ledger(hours, SITE)
    assert share(ledger[dirty], "other") == pytest.approx(1 - 0.93 * 0.9, abs=0.01)
    assert share(ledger[~dirty], "other") == pytest.approx(1 - 0.93, abs=0.01)
    assert share(ledger, "shading") < 0.003


def test_a_first_week_is_not_split():
    ledger = hourly_ledger(planted_year()[0].iloc[: 7 * 24], SITE)
    assert all(np.isnan(share(ledger, cause)) for cause in ("shading", "angle", "other", "mismatch"))
    assert share(ledger, "unattributed") == pytest.approx(0.08, abs=0.01)


def test_a_season_whose_sun_the_running_array_never_saw_is_not_split():
    hours, _ = planted_year()
    hours.loc["2023-02-01":, POWERS] = 0.0
    ledger = hourly_ledger(hours, SITE)
    assert share(ledger.loc["2023-01-02":"2023-01-30"], "other") == pytest.approx(0.07, abs=0.01)
    assert np.isnan(share(ledger.loc["2023-06"], "shading"))
    assert share(ledger.loc["2023-06"], "outage") == pytest.approx(0.8, abs=0.05)
