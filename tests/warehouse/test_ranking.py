from datetime import date

import pandas as pd
import pytest
from pytest import approx

from tests.warehouse.books import LEVEL_0, LEVEL_1, Books


@pytest.fixture(scope="module")
def ranking(tmp_path_factory):
    books = Books(tmp_path_factory.mktemp("ranking"))
    books.site("sound")
    books.site("beyond help", temperature=0.12, angle=0.06, clipping=0.05, curtailment=0.1, snow=0.1)
    books.site("mended", months={"2024-04": {"outage": 0.8}}, registry={"tariff_per_kwh": 20.0})
    books.event("mended", "outage", "2024-04-01", 30)
    books.site("stopped", months={"2024-12": {"outage": 0.05}})
    books.event("stopped", "outage", "2024-12-30", 2, ongoing=True)
    books.event("stopped", "curtailment", "2024-12-29", 1, ongoing=True)
    books.site("string", months={"2024-12": {"outage": 0.06}})
    books.event("string", "partial_outage", "2024-12-22", 10, ongoing=True, lost_kwh=60.0)
    books.site("tripping", outage=0.01)
    for month in (3, 7, 11):
        books.event("tripping", "outage", f"2024-{month}-05", 1)
    books.site("snowed in", months={"2024-12": {"snow": 0.7}})
    books.event("snowed in", "snow", "2024-12-05", 27, ongoing=True)
    books.site("soiled", other=0.19)
    books.site("washed", months={"2024-03": {"other": 0.5}})
    books.site("shaded", shading=0.07)
    books.site("traded", other=0.01, mismatch=0.09)
    books.site("old trouble", first="2022-01", months={"2023-12": {"outage": 0.8}})
    books.site("bad sensor", other=0.5, shading=0.1)
    books.finding("bad sensor", "sensor_sensitivity")
    books.site("repaired sensor", other=0.12)
    books.finding("repaired sensor", "sensor_sensitivity", corrected=True, acknowledged=True)
    books.finding("repaired sensor", "gap", severity="info")
    books.finding("repaired sensor", "stuck", end="2024-03-01")
    books.site("bad rating", other=-0.2)
    books.finding("bad rating", "rating_suspect")
    books.site("level 1", **LEVEL_1)
    books.site("level 0", **LEVEL_0)
    books.site("weak level 0", **LEVEL_0 | {"unattributed": 0.3})
    books.site("retired", other=0.4, registry={"decommissioned": date(2024, 12, 31)})
    books.event("retired", "outage", "2024-12-20", 11, ongoing=True)
    books.site("no data", first="2025-01")
    return books.read("ranking")


def test_stops_come_first_then_what_is_still_being_lost(ranking):
    assert list(ranking.index[:7]) == [
        "stopped", "string", "soiled", "shaded", "repaired sensor", "weak level 0", "tripping",
    ]  # fmt: skip
    assert list(ranking["rank"]) == list(range(1, len(ranking) + 1))


def test_a_stop_today_outranks_a_larger_one_that_was_mended(ranking):
    assert list(ranking.loc[["stopped", "mended"], "recoverable_kwh"]) == approx([50, 800])
    assert list(ranking.loc[["stopped", "mended"], "at_stake_kwh"]) == approx([9600, 0], rel=0.003)
    assert ranking.at["stopped", "ongoing_event"] == "outage"
    assert ranking.at["mended", "main_cause"] == "outage"


def test_a_lost_string_stakes_its_share_of_the_year(ranking):
    assert ranking.at["string", "at_stake_kwh"] == approx(60 / 10 * 365.25, rel=0.003)


@pytest.mark.parametrize(
    "site", ["sound", "beyond help", "snowed in", "traded", "old trouble", "level 1", "level 0", "bad sensor"]
)
def test_nothing_is_recoverable_at(ranking, site):
    assert list(ranking.loc[site, ["recoverable_kwh", "at_stake_kwh"]]) == [0, 0]
    assert pd.isna(ranking.at[site, "main_cause"])


def test_only_the_excess_is_recoverable_and_as_ac_energy(ranking):
    # 21 % against a usual 11 %, of 12,000 kWh; 67 of each 77 kWh pass the heat and the inverter.
    assert ranking.at["soiled", "recoverable_kwh"] == approx(1200 * 67 / 77)
    assert ranking.at["shaded", "recoverable_kwh"] == approx(600 * 73 / 83)
    assert ranking.at["weak level 0", "recoverable_kwh"] == approx(240)
    causes = ranking.loc[["soiled", "shaded", "weak level 0"], "main_cause"]
    assert list(causes) == ["other", "shading", "unattributed"]


def test_dirt_that_was_washed_off_is_no_longer_at_stake(ranking):
    assert ranking.at["washed", "recoverable_kwh"] > 300
    assert ranking.at["washed", "at_stake_kwh"] == 0


def test_a_doubtful_site_has_no_place_by_k(ranking):
    assert set(ranking.index[ranking["doubtful"].eq(True)]) == {"bad sensor", "bad rating"}
    assert set(ranking.index[ranking["k_rank"].isna()]) == {"bad sensor", "bad rating", "no data"}
    assert ranking.at["sound", "k_rank"] == 1


def test_a_doubtful_site_does_not_lead_a_loss_that_its_sensor_made_up(ranking):
    assert ranking.at["shaded", "rank_shading"] == 1
    assert pd.isna(ranking.at["bad sensor", "rank_shading"])


def test_a_cause_that_is_not_told_has_no_share_and_no_rank(ranking):
    assert ranking.loc["level 1", ["share_other", "rank_other"]].isna().all()
    rated = ranking.drop("no data")
    assert list(rated.filter(like="share_").sum(axis=1) + rated["performance_ratio"]) == approx(
        [1] * len(rated)
    )


def test_money_needs_a_tariff(ranking):
    assert ranking["recoverable_money"].dropna().to_dict() == approx({"mended": 16_000})


def test_a_finding_is_open_unless_past_slight_or_acknowledged(ranking):
    assert list(ranking.loc[["bad sensor", "repaired sensor"], "open_findings"]) == [1, 0]


def test_sites_without_results_or_out_of_service_come_last(ranking):
    assert list(ranking.index[-2:]) == ["no data", "retired"]
    assert ranking.at["no data", "months"] == 0
    assert ranking.loc["no data", ["recoverable_kwh", "at_stake_kwh", "coverage"]].isna().all()


def test_a_dearer_kwh_comes_first(tmp_path):
    books = Books(tmp_path)
    books.site("more energy", other=0.2, registry={"tariff_per_kwh": 8.0})
    books.site("more money", other=0.15, registry={"tariff_per_kwh": 42.0})
    assert list(books.read("ranking").index) == ["more money", "more energy"]


def test_neighbours_are_the_other_trusted_sites_of_the_station_in_the_same_months(tmp_path):
    books, here = Books(tmp_path), {"station_id": "here"}
    for name, other in {"a": 0.04, "b": 0.06, "c": 0.10}.items():
        later = {f"2025-0{month}": {"snow": 0.5} for month in range(1, 7)}
        books.site(name, last="2025-06", months=later, registry=here, other=other)
    books.site("weak", registry=here, other=0.26)
    books.site("doubtful", registry=here, other=-0.3)
    books.finding("doubtful", "rating_suspect")
    for number in range(3):
        books.site(f"few {number}", registry={"station_id": "there"})
    for number in range(4):
        books.site(f"no station {number}")
    ratios = books.read("ranking")["neighbour_ratio"].dropna().to_dict()
    assert ratios == approx(
        {"weak": 0.6 / 0.8, "a": 0.82 / 0.76, "b": 0.8 / 0.76, "c": 0.76 / 0.8, "doubtful": 1.16 / 0.78}
    )


def test_three_poor_days_do_not_outrank_a_poor_year(tmp_path):
    books = Books(tmp_path)
    books.site("new", first="2024-12", coverage=0.1, other=0.3, columns={"metered_coverage": None})
    books.site("soiled", other=0.15)
    assert list(books.read("ranking").index) == ["soiled", "new"]


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    books = Books(tmp_path_factory.mktemp("watched"))
    autumn = ("2024-10", "2024-11", "2024-12")
    books.site("shaded", shading=0.3)
    books.site("alerted")
    books.alert("alerted", "low_output", "2024-12-20", share=0.1)
    books.site("known")
    books.alert("known", "low_output", "2024-12-20", share=0.2, state="acknowledged")
    books.site("winter", months={month: {"mismatch": 0.07} for month in autumn})
    books.site("mown", months={month: {"other": 0.4} for month in autumn[:2]})
    books.alert("mown", "decline", "2024-11-01", "2024-11-28")
    books.site("mown unalerted", months={month: {"other": 0.4} for month in autumn[:2]})
    books.event("mown unalerted", "mowing", "2024-11-28", 1)
    books.site("repaired", months={month: {"outage": 0.3} for month in autumn})
    for month in autumn:
        books.event("repaired", "outage", f"{month}-05", 9, ongoing=month == autumn[-1])
        books.alert("repaired", "stop", f"{month}-05", f"{month}-14")
    books.finding("repaired", "low_performance", "2024-12-01")
    books.site("ordered", curtailment=0.2)
    books.site("high voltage", curtailment=0.2, columns={"voltage_curtailment_kwh": 50.0})
    books.site("export meter", other=0.4)
    books.alert("export meter", "stop", "2024-12-29")
    books.finding("export meter", "export_meter")
    books.site("clear hours", coverage=0.4, columns={"metered_kwh": 500.0})
    books.alert("clear hours", "stop", "2024-12-31")
    return books.read("ranking")


def test_an_open_fault_outranks_larger_losses_that_are_modelled_or_acknowledged(watched):
    assert list(watched.index[:5]) == ["clear hours", "alerted", "shaded", "known", "high voltage"]
    assert list(watched.loc[["alerted", "known"], "at_stake_kwh"]) == approx([960, 1920], rel=0.003)
    assert list(watched.loc[["alerted", "known"], "open_alerts"]) == [1, 0]


def test_a_winters_loss_is_not_staked_all_year(watched):
    assert watched.at["winter", "at_stake_kwh"] < watched.at["winter", "recoverable_kwh"] < 120


@pytest.mark.parametrize("site", ["mown", "mown unalerted", "repaired", "ordered"])
def test_orders_and_what_was_repaired_are_not_at_stake(watched, site):
    assert list(watched.loc[site, ["at_stake_kwh", "open_findings"]]) == [0, 0]


def test_curtailment_for_the_lines_voltage_is_at_stake(watched):
    assert watched.at["high voltage", "at_stake_kwh"] == approx(600, rel=0.003)
    assert watched.at["high voltage", "at_stake_cause"] == "curtailment"


def test_nothing_is_staked_on_an_export_meter(watched):
    assert pd.isna(watched.at["export meter", "at_stake_kwh"])


def test_a_stopped_site_stakes_a_metered_year_and_not_a_year_of_clear_hours(watched):
    assert list(watched.loc["clear hours", ["metered_kwh", "at_stake_kwh"]]) == approx(
        [6000, 6000], rel=0.003
    )


def test_nothing_is_at_stake_behind_an_export_meter_or_a_fitted_plane_unless_overruled(tmp_path):
    books = Books(tmp_path)
    for name in ("export", "overruled", "turned"):
        books.site(name, other=0.3)
    books.finding("export", "export_meter")
    books.finding("overruled", "export_meter", severity="info")
    books.finding("turned", "array_orientation", corrected=True)
    rows = books.read("ranking").loc[["export", "overruled", "turned"]]
    assert list(rows["doubtful"]) == [True, False, True]
    assert list(rows["at_stake_kwh"] > 0) == [False, True, False]
