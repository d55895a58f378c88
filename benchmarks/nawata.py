"""Nawata's array on another city's weather: python -m benchmarks.nawata HOURLY.csv LATITUDE LONGITUDE

The file has the columns hour_end_jst, ghi_mj_m2, temp_air_c and wind_speed_m_s, for whole years.
"""

import sys

import numpy as np
import pandas as pd

from pvledger.fleet.site import Array, Plane, Site
from pvledger.physics.sky import on_plane
from pvledger.physics.sun import hourly_sun
from pvledger.prediction.electrical.conditions import from_history
from pvledger.prediction.electrical.modules import CONCENTRATOR, FLAT, NawataArray
from pvledger.prediction.electrical.studies import compare_controls, compare_wirings

FIXED_V = np.arange(170.0, 221, 2)
HIS_V = 200
YEAR_H = 8766


def read_hours(file: str, latitude: float, longitude: float) -> pd.DataFrame:
    hours = pd.read_csv(file, index_col="hour_end_jst", parse_dates=True)
    hours.index = (hours.index - pd.Timedelta(hours=10)).tz_localize("UTC")
    return hours.assign(ghi_kwh_m2=hours["ghi_mj_m2"] / 3.6).join(
        hourly_sun(hours.index, latitude, longitude)
    )


def yearly_ac_kwh(hours: pd.DataFrame, plane: Plane) -> pd.Series:
    """Under tracking and at each fixed voltage, with his equations 4 (temperature) and 5 (inverter)."""
    known = hours.dropna(subset=["ghi_kwh_m2", "temp_air_c", "wind_speed_m_s"])
    lit = known[known["ghi_kwh_m2"] > 0]
    poa = on_plane(lit["ghi_kwh_m2"].to_numpy(), lit, plane).total
    temp = -3 + 46.5 * poa + 1.16 * lit["temp_air_c"] - 5.15 * poa * lit["wind_speed_m_s"]
    curves = NawataArray().curves(poa, temp.to_numpy())
    dc_w = np.c_[curves.max_power_w, FIXED_V * curves.amperes_at(FIXED_V)]
    ac_wh = np.maximum(0.907 * dc_w - 63, 0).sum(axis=0)
    return pd.Series(ac_wh / 1000 * YEAR_H / len(known), ["tracking", *FIXED_V])


def main(file: str, latitude: float, longitude: float) -> None:
    hours = read_hours(file, latitude, longitude)
    planes = [(tilt, azimuth) for tilt in range(20, 45, 5) for azimuth in range(160, 201, 10)]
    kwh = pd.DataFrame({key: yearly_ac_kwh(hours, Plane(tilt=key[0], azimuth=key[1])) for key in planes})
    his = kwh[25, 180]
    kwh.columns = [f"{tilt}°, azimuth {azimuth}°" for tilt, azimuth in planes]
    for control in (HIS_V, "tracking"):
        own = kwh.loc[control]
        print(f"{control}: best plane {own.idxmax()}, {own.max():.0f} kWh; 25° south {his[control]:.0f} kWh")
    loss = 100 * (1 - his.drop("tracking") / his["tracking"])
    print(f"Against tracking, {HIS_V} V loses {loss[HIS_V]:.1f} %, and {loss.idxmin()} V {loss.min():.1f} %")

    def site(*azimuths: float) -> Site:
        arrays = tuple(Array(tilt=25, azimuth=azimuth, rating_kw=2) for azimuth in azimuths)
        return Site(id="study", latitude=latitude, longitude=longitude, arrays=arrays)

    for module in (FLAT, CONCENTRATOR):
        print(
            compare_controls(module, from_history(hours, site(180), module.concentrator)).dropna(
                subset="dc_kwh"
            )
        )
    print(compare_wirings(FLAT, from_history(hours, site(90, 270))))


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]))
