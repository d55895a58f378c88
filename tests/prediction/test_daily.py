import numpy as np
import pandas as pd
import pytest

from pvledger.errors import InputError
from pvledger.physics.sun import hourly_sun
from pvledger.prediction.daily import hours_from_days
from pvledger.readers.jma import read_daily_file

YATSUSHIRO = (32.5, 130.6)
PLAIN = [
    ",甲,甲,甲,甲",
    "年月日,合計全天日射量(MJ/㎡),日照時間(時間),平均気温(℃),平均風速(m/s)",
    "2023/7/1,18.0,6.5,25.1,2.0",
    "2023/7/2,,3.0 ),24.0 ],1.5",
]


def read(lines):
    text = "\r\n".join(["ダウンロードした時刻：2024/01/05 10:00:00", "", *lines, ""])
    return read_daily_file(text.encode("cp932"), "days.csv")


def hours_of(first="2023-07-01", place=YATSUSHIRO, **columns):
    days = pd.DataFrame(columns)
    return hours_from_days(days.set_axis(pd.date_range(first, periods=len(days))), *place)


def by_day(column):
    return column.to_numpy().reshape(-1, 24)


def test_a_daily_file_is_read_in_kwh_by_date_and_doubtful_values_are_unknown():
    days = read(PLAIN)
    assert list(days.index) == [pd.Timestamp("2023-07-01"), pd.Timestamp("2023-07-02")]
    expected = [[5, 6.5, 25.1, 2], [np.nan, 3, np.nan, 1.5]]
    np.testing.assert_allclose(days[["ghi_kwh_m2", "sunshine_h", "temp_air_c", "wind_speed_m_s"]], expected)


def test_a_split_date_is_read_by_its_headers_in_any_order():
    days = read([",,,甲", "日,月,年,日照時間(時間)", "1,7,2023,6.5", "2,7,2023,3.0"])
    assert days["sunshine_h"].to_dict() == {pd.Timestamp("2023-07-01"): 6.5, pd.Timestamp("2023-07-02"): 3}


def test_quality_codes_decide_and_a_blank_is_never_a_dark_day():
    header = [",甲,甲,甲", "年月日" + ",日照時間(時間)" * 3, ",,品質情報,均質番号"]
    days = read([*header, "2023/7/1,6.5,8,1", "2023/7/2,2.0,4,1", "2023/7/3,,8,1", "2023/7/4,0,5,1"])
    np.testing.assert_array_equal(days["sunshine_h"], [6.5, np.nan, np.nan, 0])


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([",甲", "年月日時,日照時間(時間)", "2023/7/1 1:00:00,0", "2023/7/1 2:00:00,0"], "hourly"),
        ([",甲", "年月,日照時間(時間)", "2023/7,180", "2023/8,200"], "monthly"),
        ([",甲", "年月日,日照時間(時間)", "2023/7/1,20", "2023/7/6,9", "2023/7/11,12"], "5-day"),
        ([",甲,乙", "年月日,日照時間(時間),日照時間(時間)", "2023/7/1,1,2"], "2 stations"),
        ([",甲,甲", "年月日,日照時間(時間),日照時間(時間)", "2023/7/1,1,2"], "2 stations"),
        ([",甲", "年月日,平均気温(℃)", "2023/7/1,25"], "neither irradiation nor sunshine"),
        ([",甲", "年月日,降水量の合計(mm)", "2023/7/1,25"], "neither irradiation nor sunshine"),
    ],
)
def test_a_file_that_is_not_one_stations_days_of_light_is_refused(lines, message):
    with pytest.raises(InputError, match=f"days.csv: .*{message}"):
        read(lines)


def test_a_real_download_without_irradiation_gives_its_sunshine(shared):
    days = read_daily_file((shared / "jma/download/sakata-daily-no-quality.csv").read_bytes(), "sakata.csv")
    assert len(days) == 179
    np.testing.assert_array_equal(days.loc["2019-01-02"], [np.nan, 0.8, 2.1, 4.7, -0.8, 5.7])


def test_every_day_keeps_its_sum_and_means_and_nights_are_dark():
    random = np.random.default_rng(1)
    ghi, air, wind = random.uniform([0, -5, 0], [4.5, 30, 4], (365, 3)).T
    ghi[0] = wind[0] = 0
    hours = hours_of(ghi_kwh_m2=ghi, temp_air_c=air, wind_speed_m_s=wind)
    assert hours.index[0] == pd.Timestamp("2023-06-30 15:00", tz="UTC")
    np.testing.assert_allclose(by_day(hours["ghi_kwh_m2"]).sum(axis=1), ghi)
    np.testing.assert_allclose(by_day(hours["temp_air_c"]).mean(axis=1), air)
    np.testing.assert_allclose(by_day(hours["wind_speed_m_s"]).mean(axis=1), wind)
    assert hours["wind_speed_m_s"].min() == 0
    assert hours["ghi_kwh_m2"].between(0, hourly_sun(hours.index, *YATSUSHIRO)["extra_kwh_m2"]).all()


def test_a_day_of_one_transmittance_is_recovered_from_its_sum():
    sun = hourly_sun(pd.date_range("2023-06-30 15:00", periods=24, freq="h", tz="UTC"), *YATSUSHIRO)
    beam = 0.46 ** (1 / np.cos(np.radians(sun["zenith"])).clip(lower=1e-3))
    planted = sun["extra_kwh_m2"] * (beam + (1 - beam) / (2 - 2.8 * np.log(0.46)))
    np.testing.assert_allclose(hours_of(ghi_kwh_m2=[planted.sum()])["ghi_kwh_m2"], planted, atol=1e-6)


@pytest.mark.parametrize(("day", "air", "wind"), [("2023-07-01", 3.43, 1.26), ("2023-01-10", 2.96, 0.57)])
def test_half_past_noon_follows_nawatas_equations(day, air, wind):
    hour = hours_of(day, temp_air_c=[20], wind_speed_m_s=[3]).iloc[12]
    assert (hour["temp_air_c"] - 20, hour["wind_speed_m_s"] - 3) == pytest.approx((air, wind), abs=0.01)


def test_the_warmth_comes_an_hour_earlier_fifteen_degrees_east():
    west, east = (hours_of(place=(33, east), temp_air_c=[20])["temp_air_c"] for east in (130, 145))
    np.testing.assert_allclose(east[:-1], west[1:])


def test_the_highest_and_lowest_temperatures_set_the_swing():
    air = hours_of(temp_air_c=[20], temp_max_c=[27], temp_min_c=[15])["temp_air_c"]
    assert (air.mean(), np.ptp(air)) == pytest.approx((20, 12))


def test_sunshine_stands_in_for_irradiation_that_is_missing_or_impossible():
    hours = hours_of(ghi_kwh_m2=[3, np.nan, np.nan, 12.4, np.nan], sunshine_h=[13, 0, 13, 13, 20])
    measured, overcast, clear, impossible, unknown = by_day(hours["ghi_kwh_m2"]).sum(axis=1)
    assert measured == pytest.approx(3)
    assert 1 < overcast < 2 and 7.5 < clear < 8.5
    assert impossible == pytest.approx(clear, rel=0.01)
    assert np.isnan(unknown)


def test_a_day_that_the_file_lacks_is_unknown_in_every_hour():
    days = pd.DataFrame({"ghi_kwh_m2": 4, "temp_air_c": 20}, pd.to_datetime(["2023-07-03", "2023-07-01"]))
    hours = hours_from_days(days, *YATSUSHIRO)
    assert by_day(hours["ghi_kwh_m2"].isna()).sum(axis=1).tolist() == [0, 24, 0]
    assert hours["wind_speed_m_s"].isna().all()
