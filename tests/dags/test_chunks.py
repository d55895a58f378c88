from datetime import date

import pytest

from pvledger import UsageError
from pvledger.runner.airflow import fleet_folder, is_offline, quarters, site_chunks
from pvledger.runner.order import STEPS
from pvledger.warehouse.tables import tables


def test_every_table_but_the_run_records_is_published_by_one_step():
    published = [table for step in STEPS.values() for table in step.publishes]
    assert sorted(published) == sorted(set(tables()) - {"site_runs", "lineage"})


def test_a_period_is_cut_at_the_quarters_with_no_day_lost():
    assert [tuple(chunk.values()) for chunk in quarters(date(2023, 12, 31), date(2024, 4, 1))] == [
        ("2023-Q4", "2023-12-31", "2023-12-31"),
        ("2024-Q1", "2024-01-01", "2024-03-31"),
        ("2024-Q2", "2024-04-01", "2024-04-01"),
    ]
    assert len(quarters(date(2024, 5, 5), date(2024, 5, 5))) == 1


def test_a_mistyped_year_is_refused():
    with pytest.raises(UsageError, match="Check its years"):
        quarters(date(224, 1, 1), date(2024, 1, 1))


@pytest.mark.parametrize("count", [1, 50, 51, 100_001])
def test_each_site_is_in_one_chunk_and_airflow_can_map_them_all(count):
    site_ids = [f"{number:04}" for number in range(count)]
    chunks = site_chunks(site_ids)
    assert [site_id for chunk in chunks for site_id in chunk["sites"]] == site_ids
    assert len({chunk["name"] for chunk in chunks}) == len(chunks) <= 1024


@pytest.mark.parametrize(("given", "offline"), [("", False), ("0", False), ("1", True), ("True", True)])
def test_offline_is_read_as_the_command_reads_it(monkeypatch, given, offline):
    monkeypatch.setenv("PVLEDGER_OFFLINE", given)
    assert is_offline() is offline


def test_a_missing_or_misspelt_setting_is_named(monkeypatch):
    monkeypatch.setenv("PVLEDGER_OFFLINE", "ture")
    monkeypatch.delenv("PVLEDGER_FLEET", raising=False)
    with pytest.raises(UsageError, match="PVLEDGER_OFFLINE is 'ture'"):
        is_offline()
    with pytest.raises(UsageError, match="PVLEDGER_FLEET is not set"):
        fleet_folder()
