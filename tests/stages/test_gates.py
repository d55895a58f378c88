from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

import pvledger
from pvledger.demo.faults import Spikes, Stuck
from pvledger.demo.faults.wiring import Scaled
from pvledger.demo.folder import write_fleet
from pvledger.warehouse.quality.expectations import failed_expectations
from pvledger.warehouse.tables import tables
from tests.sites import APRIL, analysed, site

BREAKERS = {
    "watts": (Scaled(*APRIL, "ac", 1000), "ingest", "AC fits the rating", "measurements"),
    "blank": (Scaled(*APRIL, "ac"), "ingest", "AC is logged", "measurements"),
    "frozen": (Stuck(*APRIL, "ac", 1.5), "diagnose", "some AC survives", "clean"),
    "dim": (Scaled(*APRIL, "poa", 0.1), "evaluate", "less than twice", "losses_monthly"),
}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory, scheduler):
    folder = tmp_path_factory.mktemp("gates")
    sites = [site(name, fault) for name, (fault, *_) in BREAKERS.items()]
    write_fleet(folder, [*sites, site("good"), site("spiky", Spikes(*APRIL, "ac", 50))], *APRIL)
    return folder, pvledger.run(folder, offline=True, scheduler=scheduler)


@pytest.mark.parametrize("name", BREAKERS)
def test_each_gate_quarantines_the_site_that_breaks_it_and_shows_none_of_its_rows(fleet, name):
    folder, runs = fleet
    _, stage, claim, table = BREAKERS[name]
    last = runs[runs["site_id"] == name].iloc[-1]
    assert (last["stage"], last["status"]) == (stage, "quarantined")
    assert claim in last["message"]
    assert "expect_column_values_to_be_between" in last["message"]
    assert "=2024-0" in last["message"]
    assert name not in set(pvledger.read(folder, table)["site_id"])


def test_the_other_sites_finish_and_a_warning_stops_none(fleet):
    folder, runs = fleet
    assert set(pvledger.read(folder, "losses_monthly")["site_id"]) == {"good", "spiky"}
    (warning,) = runs.loc[runs["site_id"] == "spiky", "message"].dropna()
    assert "every hour's AC is possible" in warning


def test_a_quarantined_site_keeps_its_earlier_results(tmp_path, scheduler):
    good = site("a")
    write_fleet(tmp_path, [good], *APRIL)
    pvledger.run(tmp_path, offline=True, scheduler=scheduler)
    before = pvledger.read(tmp_path, "losses_daily")
    longer = (APRIL[0], date(2024, 5, 31))
    write_fleet(tmp_path, [replace(good, faults=(Scaled(*longer, "ac", 1000),))], *longer)
    assert "quarantined" in set(pvledger.run(tmp_path, offline=True, scheduler=scheduler)["status"])
    pd.testing.assert_frame_equal(pvledger.read(tmp_path, "losses_daily"), before)


@pytest.mark.parametrize(
    ("spoil", "claim"),
    [
        (lambda rows: pd.concat([rows, rows[:1]]), "each key stands once"),
        (lambda rows: rows.assign(ac_kwh=rows["ac_kwh"] + 1e-5), "the books balance"),
        (lambda rows: rows.assign(reference_kwh=float("nan")), "reference_kwh is filled"),
    ],
)
def test_a_fault_of_our_own_would_be_stopped_too(spoil, claim):
    table, rows = tables()["losses_hourly"], analysed(site())[0]["losses_hourly"]
    both = pd.concat([rows, spoil(rows.assign(site_id="spoilt"))])
    (breach,) = failed_expectations(table, table.to_arrow(both), {"a": 4, "spoilt": 4})
    assert (breach.owner, breach.stops) == ("spoilt", True)
    assert claim in breach.message
