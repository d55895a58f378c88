import shutil
from datetime import date

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

import pvledger
from pvledger.demo.folder import write_fleet
from pvledger.warehouse.tables import tables
from tests.sites import site
from tests.stages.runs import assert_same_tables

NEW_YEAR = (date(2023, 12, 1), date(2024, 1, 31))


@pytest.fixture(scope="module")
def finished(tmp_path_factory, scheduler):
    folder = tmp_path_factory.mktemp("run")
    write_fleet(folder, [site("0042", interval=15), site("meter", channels=("ac",))], *NEW_YEAR)
    runs = pvledger.run(folder, offline=True, scheduler=scheduler)
    assert set(runs["status"]) == {"ok"}
    return folder


@pytest.fixture
def fleet(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "fleet")


@pytest.mark.parametrize("name", tables())
def test_duckdb_and_pandas_read_each_table_whole_with_its_declared_types(finished, name):
    folder, table = finished / "warehouse" / name, tables()[name]
    rows = pd.read_parquet(folder)
    assert pq.read_table(folder).schema.equals(table.schema)
    assert len(duckdb.sql(f"from read_parquet('{folder}/**/*.parquet')").df()) == len(rows)
    assert not table.key or not rows.duplicated(table.key).any()


def test_the_energy_is_the_true_one_across_new_year(finished):
    truth = pd.read_csv(finished / "truth/monthly.csv", dtype={"site_id": str}).query("site_id == '0042'")
    months = pvledger.read(finished, "losses_monthly").query("site_id == '0042'")
    assert months["month"].tolist() == [date(2023, 12, 1), date(2024, 1, 1)]
    assert months["ac_kwh"].tolist() == pytest.approx(truth["ac_kwh"].tolist(), rel=0.002)
    assert set(pvledger.read(finished, "measurements")["site_id"]) == {"0042", "meter"}


def test_a_second_run_computes_nothing(fleet, run):
    runs = run(fleet)
    assert set(runs.query("stage != 'publish'")["status"]) == {"unchanged"}


def test_an_emptied_inbox_and_a_deleted_warehouse_are_rebuilt_from_the_archive(fleet, finished, run):
    shutil.rmtree(fleet / "inbox")
    shutil.rmtree(fleet / "warehouse")
    run(fleet)
    assert_same_tables(fleet, finished)


def test_out_leaves_the_fleet_untouched_and_a_period_limits_only_what_is_shown(
    fleet, finished, run, tmp_path
):
    before = {path: path.stat().st_mtime_ns for path in fleet.rglob("*")}
    run(fleet, out=tmp_path / "out", start="2024-01-10", end="2024-01-12", sites=["0042"])
    assert {path: path.stat().st_mtime_ns for path in fleet.rglob("*")} == before
    days = pvledger.read(finished, "losses_daily").query("site_id == '0042'")
    wanted = days[days["date"].between(date(2024, 1, 10), date(2024, 1, 12))].reset_index(drop=True)
    pd.testing.assert_frame_equal(pvledger.read(tmp_path / "out", "losses_daily"), wanted)
    run(fleet, out=tmp_path / "out")
    assert_same_tables(tmp_path / "out", finished)


@pytest.mark.parametrize(
    ("content", "reason"),
    [(b"", "empty"), (b"<!DOCTYPE html><p>Log in</p>", "HTML"), (bytes(range(256)) * 9, "binary")],
)
def test_an_unreadable_file_is_archived_and_named_until_it_is_removed(fleet, finished, run, content, reason):
    bad = fleet / "inbox/0042/bad.csv"
    bad.write_bytes(content)
    for _ in range(2):
        (message,) = run(fleet).query("status == 'failed'")["message"]
        assert "inbox/0042/bad.csv" in message
        assert reason in message
    assert content in [path.read_bytes() for path in (fleet / "archive/files").rglob("*.csv")]
    assert_same_tables(fleet, finished)
    bad.unlink()
    assert "failed" not in set(run(fleet)["status"])


def test_a_newer_version_wins_for_its_own_times_and_the_older_rows_stay(fleet, finished, run):
    rows = "日時,交流電力\n2024/01/20 11:00,1.111\n2024/01/20 12:00,2.222\n"
    (fleet / "inbox/meter/2024.csv").write_text(rows, encoding="cp932")
    run(fleet)
    old, new = (pvledger.read(folder, "measurements")["ac_kwh"] for folder in (finished, fleet))
    assert new[new != old].tolist() == [1.111, 2.222]


def test_two_files_that_disagree_are_named_on_every_run(fleet, run):
    rows = "".join(f"2024/01/20 {hour}:00,0.{hour}\n" for hour in range(10, 16))
    (fleet / "inbox/meter/other.csv").write_text("日時,交流電力\n" + rows, encoding="cp932")
    for _ in range(2):
        assert "other.csv give different AC" in run(fleet)["message"].dropna().item()


def test_a_column_that_no_file_has_is_named(fleet, run):
    registry = fleet / "fleet.yaml"
    registry.write_text(registry.read_text("utf-8").replace("モジュール温度", "module"), "utf-8")
    (message,) = run(fleet)["message"].dropna()
    assert "logger.columns.temp_module" in message


def test_a_store_of_a_later_format_is_refused(fleet, run):
    (fleet / "warehouse/format.json").write_text('{"format_version": 99}')
    for use in (run, lambda folder: pvledger.read(folder, "sites")):
        with pytest.raises(pvledger.PvledgerError, match="Upgrade pvledger"):
            use(fleet)
