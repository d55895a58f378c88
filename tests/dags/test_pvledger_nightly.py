"""Airflow runs in processes of its own: importing it rewires logging and writes to its home folder."""

import json
import os
import shutil
import subprocess
import sys
from datetime import date
from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

import pvledger
from pvledger.demo.catalogue import CATALOGUE
from pvledger.demo.folder import write_fleet
from pvledger.stages.order import STEP_NAMES
from pvledger.stages.steps import STEPS

DAGS = Path(__file__).parents[2] / "dags"

DESCRIBE = """
import json, os, sys
import pvledger_nightly as nightly
from pvledger import UsageError

def answer(setting, name, value):
    os.environ[name] = value
    try:
        return setting()
    except UsageError as error:
        return str(error)

dag = nightly.dag
print(json.dumps({
    "modules": list(sys.modules),
    "downstream": {task.task_id: list(task.downstream_task_ids) for task in dag.tasks},
    "schedule": [type(dag.timetable).__name__, dag.timetable.expression, str(dag.timetable.timezone)],
    "offline": {v: answer(nightly.is_offline, "PVLEDGER_OFFLINE", v) for v in ("", "0", "1", "True", "ture")},
    "no_fleet": answer(nightly.fleet_folder, "PVLEDGER_FLEET", ""),
}))
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python beside a new Airflow home with an SQLite database, and returns what it printed."""
    if find_spec("airflow") is None:
        pytest.skip("the airflow extra is not installed")
    home = tmp_path_factory.mktemp("airflow")
    environment = {
        key: value for key, value in os.environ.items() if not key.startswith(("AIRFLOW", "PVLEDGER"))
    }
    environment |= {
        "AIRFLOW_HOME": str(home),
        "AIRFLOW__CORE__DAGS_FOLDER": str(DAGS),
        "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
    }

    def run(*arguments, cwd=home, **settings):
        command = [sys.executable, *arguments]
        done = subprocess.run(command, env=environment | settings, cwd=cwd, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-6000:]
        return done.stdout

    return run


@pytest.fixture(scope="module")
def parsed(python):
    return json.loads(python("-c", DESCRIBE, cwd=DAGS).splitlines()[-1])


def test_the_dag_and_the_command_know_the_same_steps():
    assert tuple(STEPS) == STEP_NAMES


def test_each_step_is_a_task_that_waits_for_the_one_before(parsed):
    names = list(STEPS)
    assert parsed["downstream"] == {name: names[at + 1 : at + 2] for at, name in enumerate(names)}


def test_it_runs_at_four_in_the_morning_in_japan(parsed):
    assert parsed["schedule"] == ["CronDataIntervalTimetable", "0 4 * * *", "Asia/Tokyo"]


def test_parsing_needs_no_setting_and_no_heavy_library(parsed):
    assert not {"pandas", "pvlib", "great_expectations", "distributed"} & set(parsed["modules"])


def test_a_missing_or_misspelt_setting_is_named(parsed):
    assert [parsed["offline"][value] for value in ("", "0", "1", "True")] == [False, False, True, True]
    assert "PVLEDGER_OFFLINE is 'ture'" in parsed["offline"]["ture"]
    assert "PVLEDGER_FLEET is not set" in parsed["no_fleet"]


def test_airflow_writes_the_same_tables_as_the_command(python, scheduler, tmp_path):
    fleet, twin = tmp_path / "fleet", tmp_path / "twin"
    write_fleet(fleet, CATALOGUE[:1], date(2024, 4, 1), date(2024, 4, 30))
    shutil.copytree(fleet, twin)

    python("-m", "airflow", "db", "migrate")
    settings = {"PVLEDGER_FLEET": str(fleet), "PVLEDGER_OFFLINE": "1", "PVLEDGER_SCHEDULER": scheduler}
    python("-m", "airflow", "dags", "test", "pvledger_nightly", **settings)

    runs = pvledger.read(fleet, "site_runs")
    (run_id,) = set(runs["run_id"])
    assert run_id.startswith("manual__")
    assert set(runs["stage"]) == {step.stage for step in STEPS.values()} - {"weather"}
    assert set(runs["status"]) == {"ok"}

    truth = pd.read_csv(fleet / "truth/monthly.csv")
    (ratio,) = pvledger.read(fleet, "losses_monthly")["performance_ratio"].dropna()
    assert ratio == pytest.approx(truth["performance_ratio"].item(), abs=0.02)

    pvledger.run(twin, offline=True, scheduler=scheduler)
    for table in ("sites", "measurements", "weather", "clean", "findings", "losses_hourly", "losses_monthly"):
        pd.testing.assert_frame_equal(pvledger.read(fleet, table), pvledger.read(twin, table))
