import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pvledger.cli.main import app
from pvledger.fleet.site import Array, Site
from pvledger.physics.sun import hourly_sun
from pvledger.prediction.climate import typical_year
from pvledger.prediction.planes import study_planes
from pvledger.prediction.yields import monthly_yield

FLEET = """
sites:
  - id: roof
    latitude: 35
    longitude: 135
    arrays: [{tilt: 30, azimuth: 90, rating_kw: 3}, {tilt: 30, azimuth: 180, rating_kw: 1}]
"""


def climate_at(latitude, morning=0.55, afternoon=0.55):
    hours = pd.date_range("2022-12-31 15:00", periods=8760, freq="h", tz="UTC")
    sun = hourly_sun(hours, latitude, 135)
    ghi = sun["extra_kwh_m2"] * np.where(sun["azimuth"] < 180, morning, afternoon)
    return typical_year(sun.assign(ghi_kwh_m2=ghi, temp_air_c=15.0, wind_speed_m_s=2.0))


def site_of(*planes, latitude=35, **keys):
    arrays = [Array(tilt=tilt, azimuth=azimuth, rating_kw=2) for tilt, azimuth in planes]
    return Site(id="roof", latitude=latitude, longitude=135, arrays=arrays, **keys)


def test_south_of_the_equator_the_best_plane_faces_north_and_beats_the_whole_grid():
    climate, site = climate_at(-35), site_of((30, 90), latitude=-35)
    study = study_planes(climate, site)
    assert min(study.best.azimuth, 360 - study.best.azimuth) <= 2
    assert 25 <= study.best.tilt <= 40
    assert study.best_kwh >= study.grid_kwh.max(axis=None)
    assert study.present_kwh == pytest.approx(monthly_yield(climate, site)["expected_kwh"].sum())
    assert study.grid_kwh.loc[30, 90] == pytest.approx(study.present_kwh)
    assert study.gains_kwh == pytest.approx([study.given_away_kwh])


def test_clear_mornings_turn_the_best_plane_east():
    study = study_planes(climate_at(35, morning=0.7, afternoon=0.35), site_of((30, 100), (30, 260)))
    assert 100 < study.best.azimuth < 160
    east, west = study.gains_kwh
    assert 0 < 3 * east < west


def test_the_command_gives_rows_and_a_picture_from_daily_values(tmp_path):
    (tmp_path / "fleet.yaml").write_text(FLEET)
    rows = [f"{day:%Y/%m/%d},{day.day % 10}" for day in pd.date_range("2023-01-01", "2023-12-31")]
    (tmp_path / "days.csv").write_text("\n".join([",甲", "年月日,日照時間(時間)", *rows, ""]), "utf-8")
    command = ["study", "planes", str(tmp_path), "--site", "roof", "--daily", str(tmp_path / "days.csv")]

    result = CliRunner().invoke(app, [*command, "--format", "json", "--picture", str(tmp_path / "a.svg")])
    best, present, east, south, *grid = json.loads(result.stdout)
    assert best["azimuth"] == pytest.approx(180, abs=3) and len(grid) == 240
    assert present["expected_kwh"] + present["given_away_kwh"] == pytest.approx(best["expected_kwh"])
    assert south["given_away_pct"] < 1 and 12 < east["given_away_pct"] < 25
    marks = ElementTree.parse(tmp_path / "a.svg").findall(".//*[@class='present']")
    (east_x, east_y), (south_x, south_y), _ = ((float(m.get("cx")), float(m.get("cy"))) for m in marks)
    assert east_x - south_x == pytest.approx(south_y - east_y) and east_x > south_x

    assert "which gives away" in CliRunner().invoke(app, command).stdout
    refused = CliRunner().invoke(app, [*command, "--picture", str(tmp_path / "a.png")])
    assert "End its name in .svg" in str(refused.exception)
