import hashlib
import random
import shutil
from datetime import date, timedelta

import pandas as pd
import pytest

import pvledger
from pvledger.demo.design import NAGOYA, TOKYO
from pvledger.demo.folder import write_fleet
from pvledger.demo.jma_file import jma_file
from pvledger.demo.weather import hourly_weather, simulate_weather
from pvledger.version import code_version
from tests.sites import edit_fleet, site
from tests.stages.conftest import TURN_OF_THE_YEAR
from tests.stages.runs import assert_same_tables

FIRST, LAST = TURN_OF_THE_YEAR


def revise_weather(folder, first, last, seed):
    hours = hourly_weather(simulate_weather(TOKYO, first, last, seed)).drop(columns="ghi_kwh_m2")
    (folder / f"weather/s47662-{first.year}.csv").write_bytes(jma_file([(TOKYO.name, hours)]))


def recomputed(folder, runs):
    made = pvledger.read(folder, "lineage").dropna(subset="site_id")
    made = made[made["run_id"] == runs["run_id"].iloc[0]]
    return set(zip(made["site_id"], made["stage"], made["year"], strict=True))


def assert_months_are_the_sums_of_their_days(folder):
    days, months = (pvledger.read(folder, name) for name in ("losses_daily", "losses_monthly"))
    energies = ["reference_kwh", "ac_kwh", "metered_kwh"]
    summed = days.groupby(days["date"].map(lambda day: day.replace(day=1)))[energies].sum()
    assert months["month"].tolist() == summed.index.tolist()
    assert months[energies].to_numpy() == pytest.approx(summed.to_numpy())


@pytest.mark.parametrize("seed", [1, 2])
def test_any_order_of_nights_late_files_revisions_and_backfills_ends_as_one_run_from_scratch(
    unrun, run, tmp_path, seed
):
    chance, inbox = random.Random(seed), unrun / "inbox/a"
    logs = {path: path.read_bytes().splitlines(keepends=True) for path in sorted(inbox.iterdir())}
    (old_path, old), (new_path, new) = logs.items()
    old_path.unlink()
    new_path.write_bytes(b"".join(new[: chance.randint(30, 100)]))
    cut = chance.randint(60, len(old) - 60)

    def grow():
        held = len(new_path.read_bytes().splitlines())
        new_path.write_bytes(b"".join(new[: held + chance.randint(24, 90)]))

    events = [
        grow,
        grow,
        lambda: old_path.write_bytes(b"".join(old[:cut])),
        lambda: (inbox / "late.csv").write_bytes(b"".join([old[0], *old[cut - 24 :]])),
        lambda: revise_weather(unrun, date(2024, 1, 1), LAST, seed),
        lambda: None,
    ]
    chance.shuffle(events)
    backfills = chance.sample(range(len(events)), 3)
    for number, event in enumerate(events):
        event()
        first = FIRST + timedelta(chance.randint(0, 14))
        period = (
            {"start": first, "end": first + timedelta(chance.randint(0, 9))} if number in backfills else {}
        )
        assert set(run(unrun, **period)["status"]) <= {"ok", "unchanged"}
        assert_months_are_the_sums_of_their_days(unrun)
    run(unrun)

    scratch = shutil.copytree(
        unrun, tmp_path / "scratch", ignore=shutil.ignore_patterns("warehouse", "inbox")
    )
    run(scratch)
    assert pvledger.read(scratch, "losses_monthly")["month"].tolist() == [date(2023, 12, 1), date(2024, 1, 1)]
    assert_same_tables(unrun, scratch)


def test_a_month_that_a_period_cuts_is_the_sum_of_the_days_shown(unrun, reference, run):
    run(unrun, start="2023-12-30", end="2024-01-03")
    assert len(pvledger.read(unrun, "losses_daily")) == 5
    assert_months_are_the_sums_of_their_days(unrun)
    assert pvledger.read(unrun, "losses_monthly")["coverage"].tolist() == pytest.approx(
        [2 / 31, 3 / 31], rel=0.05
    )
    shown = pvledger.read(unrun, "lineage").query("stage == 'evaluate'")
    assert (shown["start_date"].min(), shown["end_date"].max()) == (date(2023, 12, 30), date(2024, 1, 3))


def test_each_year_is_traced_to_its_run_its_code_and_the_bytes_of_its_files(reference):
    lineage = pvledger.read(reference, "lineage")
    assert set(lineage["run_id"]) == set(pvledger.read(reference, "site_runs")["run_id"])
    assert set(lineage["version"]) == {code_version()}
    assert set(lineage["stage"]) == {"ingest", "weather", "screen", "diagnose", "evaluate", "watch"}
    files = lineage.query("stage == 'ingest' and year == 2024")
    assert "inbox/a/2024.csv" in set(files["file_name"])
    for name, path in zip(files["file_name"], files["archive_path"], strict=True):
        assert (reference / "archive" / path).read_bytes() == (reference / name).read_bytes()
        assert hashlib.sha256((reference / name).read_bytes()).hexdigest() in path
    evidence = lineage.query("stage == 'diagnose' and year == 2024 and station_id == 's47662'")
    assert sorted(evidence["input_year"]) == [2023, 2024]


def test_a_change_recomputes_only_the_sites_and_years_that_depend_on_it(tmp_path, run):
    periods = [(date(year, 4, 1), date(year, 4, 10)) for year in (2021, 2024)]
    for period in periods:
        write_fleet(tmp_path / str(period[0].year), [site(), site("n", place=NAGOYA)], *period)
    folder = shutil.copytree(tmp_path / "2021", tmp_path / "2024", dirs_exist_ok=True)
    run(folder)

    edit_fleet(folder, lambda fleet: fleet["sites"][0].update(name="Renamed"))
    edit_fleet(folder, lambda fleet: fleet["sites"][1].update(temp_coefficient=-0.3))
    # The other site is its neighbour.
    assert {site_id for site_id, stage, _ in recomputed(folder, run(folder)) if stage != "watch"} == {"n"}
    assert "Renamed" in set(pvledger.read(folder, "sites")["name"])

    revise_weather(folder, *periods[1], seed=9)
    changed = recomputed(folder, run(folder))
    own = {("a", stage, 2024) for stage in ("screen", "diagnose", "evaluate", "watch")}
    assert {("a", "diagnose", 2024)} <= changed <= own | {("n", "watch", 2024)}

    def drop_nagoya(fleet):
        fleet["sites"].pop()
        fleet["stations"] = [one for one in fleet["stations"] if one["id"] == TOKYO.station_id]

    edit_fleet(folder, drop_nagoya)
    assert {stage for _, stage, _ in recomputed(folder, run(folder))} == {"watch"}
    left = pd.concat(pvledger.read(folder, name) for name in ("lineage", "weather", "clean"))
    assert (set(left["site_id"].dropna()), set(left["station_id"].dropna())) == ({"a"}, {TOKYO.station_id})
