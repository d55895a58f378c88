import pandas as pd
from pytest import approx

from tests.warehouse.books import LEVEL_0, Books


def test_sugiuras_example_gives_its_printed_figures(tmp_path):
    """7 failures of 24.57 days and 45 troubles in 184.4 system-years."""
    books = Books(tmp_path)
    for number in range(47):
        books.site(f"{number}", "2020-01", "2023-12", coverage=1.0 if number else 0.1)
    for number in range(1, 8):
        books.event(f"{number}", "outage", "2021-03-01", 24.57)
    for number in range(1, 46):
        books.event(f"{number}", "partial_outage", "2022-03-01", 1)
    fleet = books.read("fleet_reliability").iloc[0]
    assert fleet["observed_years"] == approx(184.4)
    assert list(fleet[["mtbf_outage_years", "mtbf_partial_years", "mtbf_years"]].round(2)) == [
        26.34,
        4.10,
        3.55,
    ]
    assert round(100 * fleet["availability_time"], 2) == 99.74


def test_each_site_is_judged_on_the_time_that_was_observed(tmp_path):
    books = Books(tmp_path)
    books.site("never")
    books.event("never", "snow", "2024-01-10", 5)
    books.event("never", "curtailment", "2024-05-10", 1)
    books.site("patchy", coverage=0.5, outage=0.08)
    books.event("patchy", "outage", "2024-03-01", 2)
    books.event("patchy", "partial_outage", "2024-06-01", 4)
    books.event("patchy", "outage", "2024-12-10", 16.3, ongoing=True)
    books.site("still down")
    books.event("still down", "outage", "2024-12-10", 21, ongoing=True)
    books.site("totals", **LEVEL_0)
    sites, fleet = books.read("reliability"), books.read("fleet_reliability").iloc[0]

    assert sites.loc["never", ["mtbf_years", "mttr_hours"]].isna().all()
    assert list(sites.loc["never", ["outages", "availability_time", "availability_energy"]]) == [0, 1, 1]
    assert sites.at["patchy", "mtbf_years"] == approx(183 / 365.25 / 3)
    assert sites.at["patchy", "mttr_hours"] == 72
    assert list(sites.loc["patchy", ["availability_time", "availability_energy"]]) == approx([0.9, 0.9])
    assert pd.isna(sites.at["still down", "mttr_hours"])
    assert sites.loc["totals"].isna().all()
    assert list(fleet[["observed_sites", "outages", "mttr_hours"]]) == [3, 3, 72]
    assert fleet["availability_time"] == approx(1 - 39.3 / 915)


def test_a_winter_day_has_less_daylight_to_lose(tmp_path):
    books = Books(tmp_path)
    books.site("sapporo", "2024-12", "2024-12", registry={"latitude": 43.06})
    books.event("sapporo", "outage", "2024-12-10", 1)
    # The sun's centre is up for 8 h 50 min there in mid-December.
    down = 1 - books.read("reliability").at["sapporo", "availability_time"]
    assert down == approx(12 / (31 * 8.83), rel=0.01)
