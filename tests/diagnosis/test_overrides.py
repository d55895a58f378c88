from datetime import date
from typing import get_args

import numpy as np
import pytest

from pvledger import UsageError
from pvledger.demo.faults import Gap, Stuck
from pvledger.demo.faults.wiring import ReversedClamp, ReversedThermocouple, Scaled, UnlistedModules
from pvledger.diagnosis.kinds import KINDS
from pvledger.fleet.kinds import FindingKind
from tests.sites import APRIL, analysed, found, ratio, site

DAYS = (date(2024, 4, 10), date(2024, 4, 20))
PERIOD = {"start_date": DAYS[0], "end_date": DAYS[1]}


@pytest.fixture(scope="module")
def healthy():
    return analysed(site(), station=True)[0]


def test_fleet_yaml_knows_every_kind_of_finding():
    assert set(get_args(FindingKind)) == set(KINDS)


def test_a_repair_that_is_switched_off_is_reported_but_not_made():
    tables, simulation = analysed(
        site("a", ReversedThermocouple(*DAYS)), station=True, no_repair="thermocouple_reversed"
    )
    assert tables["findings"]["corrected"].tolist() == [False]
    np.testing.assert_allclose(tables["clean"]["temp_module_c"], simulation.log["temp_module"])


@pytest.mark.parametrize(
    ("fault", "correction", "channel"),
    [
        (Scaled(*DAYS, "poa", 1.04), {"kind": "sensor_sensitivity", "value": 1.04}, "poa"),
        (Scaled(*DAYS, "ac", 0.9), {"kind": "meter_scale", "value": 0.9}, "ac"),
        (ReversedClamp(*DAYS, "dc"), {"kind": "polarity_reversed", "channel": "dc"}, "dc"),
        (ReversedThermocouple(*DAYS), {"kind": "thermocouple_reversed"}, "temp_module"),
    ],
)
def test_a_stated_correction_is_made_once_and_marked(healthy, fault, correction, channel):
    tables, _ = analysed(site("a", fault), station=True, corrections=[correction | PERIOD])
    assert found(tables) == []
    assert (tables["clean"][f"{channel}_origin"] == "corrected").sum() == 11 * 24
    assert ratio(tables) == pytest.approx(ratio(healthy), abs=1e-6)


def test_a_stated_clock_shift_stands_even_against_the_evidence(healthy):
    tables, _ = analysed(site(), station=True, corrections=[{"kind": "clock_shift", "value": 60}])
    clean = tables["clean"].dropna(subset="ac_kwh")
    assert set(clean["clock_shift_min"]) == {60}
    assert clean["ac_kwh"].idxmax() == healthy["clean"]["ac_kwh"].idxmax() + 1


def test_a_stated_correction_leaves_the_repairs_of_other_periods_alone(healthy):
    later = (date(2024, 4, 25), date(2024, 4, 28))
    faults = ReversedClamp(*DAYS), ReversedClamp(*later)
    tables, _ = analysed(
        site("a", *faults), station=True, corrections=[{"kind": "polarity_reversed"} | PERIOD]
    )
    assert found(tables) == [("polarity_reversed", "ac", *later)]
    assert ratio(tables) == pytest.approx(ratio(healthy))


def test_an_excluded_period_is_in_no_sum_and_no_finding():
    tables, _ = analysed(site("a", Stuck(*DAYS), Gap(DAYS[1], DAYS[1])), station=True, exclude=[PERIOD])
    assert found(tables) == []
    assert len(tables["losses_daily"]) == 30 - 11


def test_days_before_commissioning_are_in_no_sum():
    tables, _ = analysed(site(), commissioned=DAYS[0])
    assert (found(tables), tables["losses_daily"]["date"].min()) == ([], DAYS[0])


def test_an_acknowledged_finding_stays_in_the_table_and_is_still_repaired():
    design = site("a", Stuck(*DAYS), Gap(APRIL[1].replace(day=25), APRIL[1].replace(day=26)))
    findings = analysed(design, acknowledged=[{"kind": "stuck"} | PERIOD])[0]["findings"].set_index("kind")
    assert findings["acknowledged"].to_dict() == {"stuck": True, "gap": False}
    assert findings.loc["stuck", "corrected"]


def test_added_modules_count_from_their_day(healthy):
    change = {"start_date": DAYS[0], "arrays": [{"rating_kw": 5.6, "tilt": 30, "azimuth": 180}]}
    tables, _ = analysed(site("a", UnlistedModules(DAYS[0], APRIL[1], 1.4)), station=True, changes=[change])
    assert found(tables) == []
    ratios = (one["losses_daily"]["performance_ratio"] for one in (tables, healthy))
    np.testing.assert_allclose(*ratios, atol=0.002)


@pytest.mark.parametrize(
    ("keys", "hint"),
    [
        ({"no_repair": ["clock_shfit"]}, "clock_shift"),
        ({"corrections": [{"kind": "sensor_sensitivity", "value": 115}]}, "measured over true"),
        ({"exclude": [{"start_date": DAYS[1], "end_date": DAYS[0]}]}, "Swap"),
        ({"changes": [{"arrays": [{"rating_kw": 5, "tilt": 30, "azimuth": 180}]}]}, "start_date"),
        (
            {
                "changes": [
                    {"start_date": DAYS[0], "arrays": [{"rating_kw": 5600, "tilt": 30, "azimuth": 180}]}
                ]
            },
            "watts",
        ),
    ],
)
def test_a_mistake_in_the_overrides_is_named(keys, hint):
    with pytest.raises(UsageError, match=hint):
        analysed(site(), **keys)


def test_a_stated_thermocouple_correction_stands_when_the_repair_is_switched_off():
    faults = ReversedThermocouple(*DAYS), ReversedThermocouple(date(2024, 4, 24), date(2024, 4, 30))
    kind = "thermocouple_reversed"
    tables, _ = analysed(
        site("a", *faults), station=True, corrections=[{"kind": kind} | PERIOD], no_repair=kind
    )
    assert tables["findings"]["corrected"].tolist() == [False]
    assert (tables["clean"]["temp_module_origin"] == "corrected").sum() == 11 * 24
