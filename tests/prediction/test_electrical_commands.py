import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pvledger.cli.main import app
from pvledger.errors import InputError, UsageError
from pvledger.prediction.electrical.modules import FLAT

FLEET = """
sites:
  - {id: south, latitude: 35, longitude: 137, arrays: [{tilt: 25, azimuth: 180, rating_kw: 4}]}
  - id: gable
    latitude: 35
    longitude: 137
    arrays: [{tilt: 30, azimuth: 90, rating_kw: 2}, {tilt: 30, azimuth: 270, rating_kw: 2}]
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "fleet.yaml").write_text(FLEET)
    return tmp_path


def study(folder, command, poa, *options, step="1s", site="south", heat="Module temperature (degC)"):
    times = pd.date_range("2024-05-01 09:00", periods=len(poa), freq=step, name="Time")
    pd.DataFrame({"POA (W/m2)": poa, heat: 25}, times).to_csv(folder / "data.csv")
    words = [
        "study",
        command,
        folder,
        "--site",
        site,
        "--data",
        folder / "data.csv",
        "--format",
        "json",
        *options,
    ]
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    return {row[command]: row for row in json.loads(result.stdout)}


def test_three_minutes_of_rated_light_by_the_second_give_a_twentieth_of_the_rating(folder):
    rows = study(folder, "control", [1000] * 180)
    assert rows["ideal_tracking"]["dc_kwh"] == pytest.approx(0.2)
    assert rows["tracking_lag_5s"]["loss_pct"] == 0


def test_an_error_code_is_not_light(folder):
    assert study(folder, "control", [1000] * 180 + [9999] * 9)["ideal_tracking"]["dc_kwh"] == pytest.approx(
        0.2
    )


def test_coarser_data_gives_no_lag_and_says_why(folder):
    row = study(folder, "control", [800] * 30, step="1min")["tracking_lag_1s"]
    assert (row["dc_kwh"], row["loss_pct"]) == (None, None)
    assert "one-second" in row["note"]


def test_a_sunny_morning_on_a_gable_loses_in_series(folder):
    rows = study(folder, "wiring", [900] * 30, step="1min", site="gable")
    assert rows["series"]["loss_pct"] > 10 > 1 > rows["parallel"]["loss_pct"] >= 0


def test_a_file_without_temperature_is_refused(folder):
    with pytest.raises(InputError, match="temp_module or temp_air"):
        study(folder, "control", [800] * 30, heat="Remark")


def test_a_datasheet_and_noisy_measured_curves_of_one_module_agree(folder):
    (folder / "module.yaml").write_text(FLAT.model_dump_json())
    random, traces = np.random.default_rng(0), []
    for poa, temp in [(200, 20), (1000, 20), (200, 50), (1000, 50)]:
        curve = FLAT.curves(np.array([poa / 1000]), np.array([temp]))
        volts = np.linspace(0, curve.open_circuit_v[0], 100)
        amperes = curve.amperes_at(volts)[0] * random.normal(1, 0.001, 100)
        traces.append(
            pd.DataFrame({"poa_w_m2": poa, "temp_c": temp, "voltage_v": volts, "current_a": amperes})
        )
    pd.concat(traces).to_csv(folder / "module.csv", index=False)
    light = np.linspace(2, 1100, 60)
    sheet, measured = (
        study(folder, "control", light, "--module", folder / f"module.{end}") for end in ("yaml", "csv")
    )
    for control, row in sheet.items():
        assert measured[control]["dc_kwh"] == pytest.approx(row["dc_kwh"], rel=0.01)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.yaml", "{voc: 34, isc: 11, vmp: 41, imp: 10, voc_coefficient: -0.3}", "vmp must lie"),
        ("m.yaml", "{voc: 41, isc: 11, vmp: 34, imp: 10, voc_coefficient: -0.003}", "voc_coefficient: "),
        ("m.yaml", "{voc: [", "not YAML"),
        ("m.csv", "volts,amperes\n1,2\n", "needs the columns"),
        ("m.csv", "poa_w_m2,temp_c,voltage_v,current_a\n1000,25,1,2\n", "four curves"),
    ],
)
def test_a_wrong_module_file_is_refused_with_the_reason(folder, name, text, message):
    (folder / name).write_text(text)
    with pytest.raises(UsageError, match=message):
        study(folder, "control", [800] * 30, "--module", folder / name)
