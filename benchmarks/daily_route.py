"""The route from daily means against the hourly route: python -m benchmarks.daily_route FOLDER

FOLDER has sapporo.csv, tokyo.csv and nagoya.csv in the plain layout of scripts/fit_sunshine.py.
The status is 1 if the route from measured irradiation misses the target.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.sunshine import PLACES
from pvledger.fleet.site import Array, Site
from pvledger.physics.sun import hourly_sun
from pvledger.prediction.climate import JST, WEATHER, typical_year
from pvledger.prediction.daily import hours_from_days, sunshine_terms
from pvledger.prediction.planes import study_planes
from pvledger.prediction.yields import monthly_yield

PLANES = ((0, 180), (10, 180), (30, 180), (60, 180), (30, 90), (30, 270), (20, 360), (90, 180))
MAX_ERROR_PCT = 3


def read_hours(file: Path, place: tuple[float, float]) -> pd.DataFrame:
    table = pd.read_csv(file, index_col="hour_end_jst", parse_dates=True)
    hours = table.set_axis((table.index - JST - pd.Timedelta(hours=1)).tz_localize("UTC")).asfreq("h")
    sun = hourly_sun(hours.index, *place)
    light = hours[["ghi_mj_m2", "sunshine_h"]]
    hours = hours.fillna(light[sun["sun_up"] == 0].fillna(0))
    return hours.assign(ghi_kwh_m2=hours["ghi_mj_m2"] / 3.6).join(sun)


def days_of(hours: pd.DataFrame) -> pd.DataFrame:
    by_day = hours.set_axis(hours.index.tz_convert(None) + JST).resample("D")
    sums = by_day[["ghi_kwh_m2", "sunshine_h", "extra_kwh_m2", "sun_up"]].sum(min_count=24)
    days = sums.join(by_day[["temp_air_c", "wind_speed_m_s"]].mean())
    return days.assign(temp_max_c=by_day["temp_air_c"].max(), temp_min_c=by_day["temp_air_c"].min())


def fit_sunshine(days: pd.DataFrame) -> np.ndarray:
    days = days.dropna(subset=["ghi_kwh_m2", "sunshine_h"])
    return np.linalg.lstsq(sunshine_design(days), days["ghi_kwh_m2"])[0]


def sunshine_design(days: pd.DataFrame) -> np.ndarray:
    share = (days["sunshine_h"] / days["sun_up"]).clip(upper=1).to_numpy()
    return sunshine_terms(share) * days[["extra_kwh_m2"]].to_numpy()


def yields(hours: pd.DataFrame, place: tuple[float, float]) -> pd.Series:
    climate = typical_year(hours)
    sites = {f"{tilt}/{azimuth}": roof(place, tilt, azimuth) for tilt, azimuth in PLANES}
    return pd.Series({name: monthly_yield(climate, sites[name])["expected_kwh"].sum() for name in sites})


def roof(place: tuple[float, float], tilt: float, azimuth: float) -> Site:
    array = Array(tilt=tilt, azimuth=azimuth, rating_kw=4)
    return Site(id="roof", latitude=place[0], longitude=place[1], arrays=(array,))


def best_plane(hours: pd.DataFrame, place: tuple[float, float]) -> str:
    study = study_planes(typical_year(hours), roof(place, 25, 180))
    lost = study.given_away_kwh / study.best_kwh
    return f"{study.best.tilt:g}/{study.best.azimuth:g} (25/180 gives away {lost:.1%})"


def errors_pct(hours: pd.DataFrame, days: pd.DataFrame, place: tuple[float, float]) -> pd.Series:
    """On the hours that both routes know."""
    made = hours.drop(columns=WEATHER).join(hours_from_days(days, *place))
    known = made["ghi_kwh_m2"].notna() & hours["ghi_kwh_m2"].notna()
    return 100 * (yields(made[known], place) / yields(hours[known], place) - 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    hours = {name: read_hours(folder / f"{name}.csv", place) for name, place in PLACES.items()}
    days = {name: days_of(hours[name]) for name in PLACES}
    print("Sunshine weights:", fit_sunshine(pd.concat(days.values())).round(3))
    rows = {}
    for name, place in PLACES.items():
        own = days[name].drop(columns="sunshine_h")
        others = fit_sunshine(pd.concat(days[other] for other in PLACES if other != name))
        rows["irradiation", name] = errors_pct(hours[name], own, place)
        made = hours[name].drop(columns=WEATHER).join(hours_from_days(own, *place))
        print(f"{name}: best by hours {best_plane(hours[name], place)}, by days {best_plane(made, place)}")
        estimated = own.assign(ghi_kwh_m2=sunshine_design(days[name]) @ others)
        rows["sunshine, fitted elsewhere", name] = errors_pct(hours[name], estimated, place)
    table = pd.DataFrame(rows).T.sort_index()
    print("Error of the mean year's yield in %, by tilt/azimuth:", table.round(1).to_string(), sep="\n")
    return int((table.loc["irradiation"].abs() > MAX_ERROR_PCT).any(axis=None))


if __name__ == "__main__":
    sys.exit(main())
