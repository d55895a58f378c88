"""Daily files of JMA's download service, for a place that has no hourly record."""

import numpy as np
import pandas as pd

from pvledger.errors import InputError
from pvledger.readers.jma import Element, jma_table, station_frames
from pvledger.readers.sheet import Sheet
from pvledger.readers.stamps import DAY_S, Stamps
from pvledger.readers.unpack import sheets

# A dark day is written as 0, so a blank is always unknown.
DAILY = {
    "合計全天日射量(mj/m2)": Element("ghi_kwh_m2", 0, 45, 1 / 3.6, blank_is_zero=False),
    "日照時間(時間)": Element("sunshine_h", 0, 24, blank_is_zero=False),
    "平均気温(°c)": Element("temp_air_c", -60, 60, blank_is_zero=False),
    "最高気温(°c)": Element("temp_max_c", -60, 60, blank_is_zero=False),
    "最低気温(°c)": Element("temp_min_c", -60, 60, blank_is_zero=False),
    "平均風速(m/s)": Element("wind_speed_m_s", 0, 100, blank_is_zero=False),
}


def read_daily_file(data: bytes, name: str) -> pd.DataFrame:
    """One station's days by their date in JST, with every column of DAILY: NaN where it is unknown."""
    found = []
    for sheet in sheets(data, name):
        if isinstance(sheet, InputError):
            raise sheet
        header, body, stamps = jma_table(sheet, DAILY)
        _require_days(sheet, stamps)
        stations = list(station_frames(sheet, header, body, stamps.seconds, DAILY))
        _require_one([station for station, _ in stations], name)
        found += stations
    _require_one(list(dict(found)), name)
    columns = [element.column for element in DAILY.values()]
    days = pd.concat([frame for _, frame in found] or [pd.DataFrame()]).reindex(columns=columns)
    if days[["ghi_kwh_m2", "sunshine_h"]].isna().all(axis=None):
        raise InputError(
            f"{name}: has neither irradiation nor sunshine. Download 合計全天日射量 or 日照時間."
        )
    return days[~days.index.duplicated(keep="last")].sort_index().tz_localize(None).rename_axis("date")


def _require_days(sheet: Sheet, stamps: Stamps) -> None:
    steps = np.diff(np.unique(stamps.seconds[np.isfinite(stamps.seconds)])) / DAY_S
    if stamps.period != "day":
        every = "monthly" if stamps.period else "hourly or finer"
    elif len(steps) > 1 and steps.min() > 1:
        every = f"{np.median(steps):.0f}-day"
    else:
        return
    raise InputError(f"{sheet.name}: holds {every} values, but daily values are needed. Download 日別値.")


def _require_one(stations: list[str], name: str) -> None:
    if len(stations) > 1:
        raise InputError(
            f"{name}: holds {len(stations)} stations ({', '.join(stations)[:80]}). "
            "Download the one nearest to the site alone."
        )
