from datetime import date

import pytest

import pvledger
from benchmarks.degradation import COLUMNS
from pvledger.demo.faults import Gap, Outage
from pvledger.demo.faults.sensor import WrongSensitivity
from pvledger.demo.faults.wiring import Ageing
from pvledger.demo.folder import write_fleet
from tests.sites import site

YEARS = (date(2022, 1, 1), date(2024, 12, 31))
SITES = {
    "steady": (),
    "ageing": (Ageing(*YEARS, -1.2), Outage(date(2024, 3, 1), date(2024, 6, 30))),
    "repaired": (Ageing(*YEARS, -1.2), WrongSensitivity(date(2024, 3, 1), YEARS[1], 1.2)),
    "young": (Ageing(*YEARS, -1.2), Gap(YEARS[0], date(2023, 1, 31))),
}


@pytest.fixture(scope="module")
def rates(tmp_path_factory, scheduler):
    folder = tmp_path_factory.mktemp("ageing")
    write_fleet(folder, [site(name, *faults) for name, faults in SITES.items()], *YEARS)
    pvledger.run(folder, offline=True, scheduler=scheduler)
    return pvledger.read(folder, "sites").set_index("site_id")[COLUMNS]


@pytest.mark.parametrize(("name", "planted"), [("steady", 0), ("ageing", -1.2), ("repaired", -1.2)])
def test_a_planted_rate_is_recovered_through_a_stop_and_a_sensors_fault(rates, name, planted):
    rate, low, high = rates.loc[name]
    assert rate == pytest.approx(planted, abs=0.2)
    assert low < rate < high < low + 1


def test_under_two_years_there_is_no_rate(rates):
    assert rates.loc["young"].isna().all()
