from datetime import date

from pvledger.diagnosis.findings import Finding, joined


def years(*values, **details):
    return [
        Finding("clock_shift", date(year, 1, 1), date(year, 12, 31), value, **details)
        for year, value in enumerate(values, 2021)
    ]


def test_a_drift_over_years_is_one_finding_and_a_step_is_two():
    (drift,) = joined(years(20, 60, 100, growing=True))
    assert (drift.start_date.year, drift.end_date.year, drift.value) == (2021, 2023, 60)
    assert [finding.days for finding in joined(years(60, 60, -30))] == [730, 365]
