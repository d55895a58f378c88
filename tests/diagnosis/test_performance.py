from datetime import date

import pytest

from pvledger.demo.simulation import simulate
from tests.sites import analyse_log, site


@pytest.fixture(scope="module")
def simulation():
    return simulate(site(stamp="start"), date(2024, 4, 1), date(2024, 5, 31))


def severities(simulation, where, share):
    log = simulation.log.copy()
    log.loc[where, ["ac", "dc"]] *= share
    findings = analyse_log(log, simulation.site)["findings"].reindex(columns=["kind", "severity"])
    return list(findings["severity"][findings["kind"] == "low_performance"])


def test_a_month_of_ordered_stops_is_no_low_performance(simulation):
    times = simulation.log.index
    assert severities(simulation, (times.day % 3 > 0) & (times.hour >= 9) & (times.hour < 16), 0) == []


@pytest.mark.parametrize(("month", "severity"), [(4, "info"), (5, "critical")])
def test_a_low_month_needs_someone_only_if_the_site_has_not_recovered(simulation, month, severity):
    assert severities(simulation, simulation.log.index.month == month, 0.5) == [severity]
