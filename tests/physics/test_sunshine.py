import json

import numpy as np
import pandas as pd
import pytest
from pvlib import clearsky

from benchmarks import sunshine as benchmark
from pvledger.physics.sun import hourly_sun
from pvledger.physics.sunshine import STAND_INS, estimate_ghi, fit_coefficients, shipped_coefficients
from scripts import fit_sunshine

TOKYO, NAHA, WAKKANAI = (35.692, 139.75), (26.207, 127.687), (45.415, 141.678)
HOURS = pd.date_range("2020-12-31 15:00", periods=8760, freq="h", tz="UTC")
MAIN = [name for name in shipped_coefficients() if not name.startswith("no_")]


@pytest.fixture(scope="module")
def sun():
    return hourly_sun(HOURS, *TOKYO)


@pytest.fixture
def weather(sun):
    rng = np.random.default_rng(1)
    columns = {
        "sunshine_h": (np.clip(rng.uniform(-1, 2, len(HOURS)), 0, 1) * sun["sun_up"]).round(1),
        "temp_air_c": rng.uniform(-5, 28, 365).repeat(24).round(1),
        "precipitation_mm": rng.choice([0, 0, 0, 0.5, 4], len(HOURS)),
        "snow_depth_cm": rng.choice([0.0, 0, 20], 365).repeat(24),
    }
    return pd.DataFrame(columns, index=HOURS)


def steady(**columns):
    return pd.DataFrame(columns, index=HOURS)


def test_the_dark_is_zero_and_only_daylight_without_sunshine_is_unknown(weather, sun):
    weather.loc[HOURS[::5], "sunshine_h"] = np.nan
    ghi, dark = estimate_ghi(weather, sun), sun["extra_kwh_m2"] == 0
    assert (ghi[dark] == 0).all()
    assert np.array_equal(np.isnan(ghi), ~dark & weather["sunshine_h"].isna())


@pytest.mark.parametrize("value", [-0.1, 60.0, np.inf])
def test_impossible_sunshine_gives_no_estimate(sun, value):
    assert np.isnan(estimate_ghi(steady(sunshine_h=value), sun)[sun["extra_kwh_m2"] > 0]).all()


@pytest.mark.parametrize(("place", "temp_c"), [(NAHA, 23), (TOKYO, 16), (WAKKANAI, 7)])
def test_a_cloudless_year_agrees_with_a_clear_sky_model(place, temp_c):
    sun = hourly_sun(HOURS, *place)
    clear_kwh_m2 = (clearsky.haurwitz(sun["zenith"])["ghi"] * sun["sun_up"]).sum() / 1000
    ghi = estimate_ghi(steady(sunshine_h=1.0, temp_air_c=temp_c), sun)
    assert ghi.sum() == pytest.approx(clear_kwh_m2, rel=0.08)


def test_more_sunshine_is_more_light(sun):
    steps = [estimate_ghi(steady(sunshine_h=tenths / 10), sun) for tenths in range(11)]
    assert (np.diff(steps, axis=0)[:, sun["zenith"] < 75] > 0).all()


def test_rain_darkens_an_overcast_sky_and_snow_cover_brightens_it(sun):
    def overcast(rain, snow):
        return estimate_ghi(steady(sunshine_h=0.0, precipitation_mm=rain, snow_depth_cm=snow), sun).sum()

    assert overcast(5, 0) < overcast(0, 0) < overcast(0, 30) == overcast(0, 400)


def test_frost_stands_in_for_snow_only_where_its_depth_is_unknown(sun):
    def overcast(temp_c, snow):
        return estimate_ghi(steady(sunshine_h=0.0, temp_air_c=temp_c, snow_depth_cm=snow), sun).sum()

    assert overcast(-6, np.nan) > overcast(-6, 0) == overcast(10, np.nan)


@pytest.mark.parametrize("temp_c", [-40, 45])
@pytest.mark.parametrize("sunshine_h", [0.0, 1.0])
def test_extreme_weather_stays_physical(sun, temp_c, sunshine_h):
    ghi = estimate_ghi(steady(sunshine_h=sunshine_h, temp_air_c=temp_c, precipitation_mm=150), sun)
    assert (ghi[sun["extra_kwh_m2"] > 0] > 0).all()
    assert (ghi <= 0.85 * sun["extra_kwh_m2"]).all()


@pytest.mark.parametrize("column", STAND_INS)
def test_a_gap_is_treated_as_an_absent_column_and_leaves_other_days_alone(weather, sun, column):
    gap = np.arange(len(HOURS)) // 24 % 3 == 0
    absent = estimate_ghi(weather.drop(columns=column), sun)
    with_gaps = estimate_ghi(weather.assign(**{column: weather[column].mask(gap)}), sun)
    assert np.isfinite(absent).all()
    assert np.array_equal(with_gaps, np.where(gap, absent, estimate_ghi(weather, sun)))


@pytest.mark.parametrize("place", [TOKYO, (40, -100)])  # the second has daylight at midnight in JST
def test_an_estimate_depends_only_on_its_own_day(weather, place):
    sun, day = hourly_sun(HOURS, *place), slice(24 * 100, 24 * 101)
    assert np.array_equal(estimate_ghi(weather[day], sun[day]), estimate_ghi(weather, sun)[day])


def test_measured_irradiation_is_never_used(weather, sun):
    assert np.array_equal(estimate_ghi(weather.assign(ghi_kwh_m2=0.5), sun), estimate_ghi(weather, sun))


def test_no_hours_give_no_estimates(weather, sun):
    assert estimate_ghi(weather[:0], sun[:0]).shape == (0,)


def test_the_sun_of_other_hours_is_refused(weather, sun):
    with pytest.raises(ValueError, match="different hours"):
        estimate_ghi(weather[1:], sun[:-1])


def test_the_fit_recovers_planted_coefficients(weather, sun):
    planted = dict(shipped_coefficients()) | {"sunny": 0.55, "cloudy": 0.2, "cloudy_rain": -0.08}
    found = fit_coefficients([(weather.assign(ghi_kwh_m2=estimate_ghi(weather, sun, planted)), sun)])
    assert [found[name] for name in MAIN] == pytest.approx([planted[name] for name in MAIN], abs=1e-6)


def saved(folder, weather, sun, layout):
    table = weather.assign(ghi_mj_m2=(3.6 * estimate_ghi(weather, sun)).round(2))
    table.index = (HOURS + pd.Timedelta(hours=10)).tz_localize(None)
    path = folder / "東京.csv"
    if layout == "plain":
        table.to_csv(path, index_label="hour_end_jst")
    else:
        header = (
            "ダウンロードした時刻：2022/01/05 10:00:00\n\n,東京,東京,東京,東京,東京\n"
            "年月日時,日照時間(時間),気温(℃),降水量(mm),積雪(cm),日射量(MJ/㎡)\n"
        )
        path.write_bytes((header + table.to_csv(header=False, date_format="%Y/%m/%d %X")).encode("cp932"))
    return path


def run_script(path, station="東京 35.692 139.75", years="2021 2021"):
    output = path.with_suffix(".json")
    fit_sunshine.main(
        [str(path), "--station", *station.split(), "--years", *years.split(), "--output", str(output)]
    )
    return json.loads(output.read_text(encoding="utf-8"))["coefficients"]


@pytest.mark.parametrize("layout", ["plain", "download"])
def test_the_script_recovers_the_coefficients_behind_a_file(tmp_path, weather, sun, layout):
    found = run_script(saved(tmp_path, weather, sun, layout))
    assert [found[name] for name in MAIN] == pytest.approx(
        [shipped_coefficients()[name] for name in MAIN], abs=0.005
    )


@pytest.mark.parametrize(
    ("mistake", "message"),
    [({"station": "札幌 43.06 141.328"}, "one of: 東京"), ({"years": "2016 2020"}, "Download a whole year")],
)
def test_the_script_says_why_it_cannot_fit(tmp_path, weather, sun, mistake, message):
    with pytest.raises(SystemExit, match=message):
        run_script(saved(tmp_path, weather, sun, "plain"), **mistake)


@pytest.fixture(scope="module")
def observed(shared):
    return fit_sunshine.read_stations(sorted((shared / "jma" / "hourly").glob("*.csv")), benchmark.PLACES)


def test_the_shipped_coefficients_come_from_2016_to_2020_alone(observed):
    found = fit_coefficients([fit_sunshine.in_years(station, 2016, 2020) for station in observed.values()])
    assert found == pytest.approx(shipped_coefficients(), abs=1e-4)


def test_the_model_meets_its_targets_on_later_years(observed):
    later = {name: fit_sunshine.in_years(station, 2021, 2022) for name, station in observed.items()}
    found = benchmark.table({name: benchmark.compared(station) for name, station in later.items()})
    assert benchmark.misses(found) == []
    assert found["sunny bias %"].abs().max() < 2
