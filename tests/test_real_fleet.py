"""NREL's PVDAQ systems, faults and all."""

import numpy as np
import pytest

import pvledger


@pytest.fixture(scope="module")
def table(shared, scheduler, tmp_path_factory):
    out = tmp_path_factory.mktemp("real")
    runs = pvledger.run(shared / "fleets/real", out=out, offline=True, scheduler=scheduler)
    assert set(runs["status"]) == {"ok"}

    def read(name, site_id=None):
        rows = pvledger.read(out, name)
        return rows[rows["site_id"] == site_id] if site_id else rows

    return read


def test_cocoa_has_its_documented_ratio_with_the_nights_draw_apart(table):
    months = table("losses_monthly", "cocoa")
    year = months[[month.year == 2017 for month in months["month"]]].sum(numeric_only=True)
    assert year["ac_kwh"] / year["reference_kwh"] == pytest.approx(0.72, abs=0.02)
    with_nights = (year["ac_kwh"] - year["night_consumption_kwh"]) / year["reference_kwh"]
    assert with_nights == pytest.approx(0.65, abs=0.02)


def test_cocoas_error_codes_are_logged_but_in_no_result(table):
    assert (table("measurements", "cocoa")["temp_module_c"] == 0).any()
    temperatures = table("clean", "cocoa")["temp_module_c"].dropna()
    assert temperatures.between(-5, 75).all()
    assert (temperatures != 0).all()


@pytest.mark.parametrize("name", ["losses_hourly", "losses_daily", "losses_monthly"])
def test_the_books_balance(table, name):
    rows = table(name)
    total = rows["ac_kwh"] + rows.filter(regex="^loss_").sum(axis="columns")
    np.testing.assert_allclose(total, rows["reference_kwh"], rtol=0, atol=1e-6)


def test_st_petersburgs_three_years_without_output_are_one_outage(table):
    stops = table("events", "st-petersburg").query("kind == 'outage' and start_time.dt.year >= 2014")
    assert [f"{one.start_time:%Y-%m} {one.end_time:%Y-%m}" for one in stops.itertuples()] == [
        "2014-06 2017-05"
    ]


def test_willistons_frozen_december_is_snow(table):
    months = table("losses_monthly", "williston")
    december = months[months["month"].astype(str) == "2017-12-01"].iloc[0]
    assert december["loss_snow_kwh"] > 0.4 * december["reference_kwh"]


def test_a_partial_stop_at_las_vegas_stays_out_of_the_fits(table):
    months = table("losses_monthly", "las-vegas")
    assert (months["loss_other_kwh"] / months["reference_kwh"]).max() < 0.3
