"""Hourly weather in the layout of JMA's download service."""

from collections.abc import Sequence

import pandas as pd

from pvledger.demo.grid import TIMEZONE

# Each column's header, its decimals, and its factor to JMA's unit.
ELEMENTS = {
    "temp_air_c": ("気温(℃)", 1, 1),
    "precipitation_mm": ("降水量(mm)", 1, 1),
    "sunshine_h": ("日照時間(時間)", 1, 1),
    "wind_speed_m_s": ("風速(m/s)", 1, 1),
    "snow_depth_cm": ("積雪(cm)", 0, 1),
    "ghi_kwh_m2": ("日射量(MJ/㎡)", 2, 3.6),
}
NORMAL, MISSING = "8", "1"


def jma_file(stations: Sequence[tuple[str, pd.DataFrame]]) -> bytes:
    """Stations side by side. Each frame is indexed by the same hours' starts, and named as in `weather`."""
    ends = stations[0][1].index.tz_convert(TIMEZONE) + pd.Timedelta(hours=1)
    header = [("", "年月日時", "", "")]
    cells = [[f"{end.year}/{end.month}/{end.day} {end.hour or '00'}:00:00" for end in ends]]
    for name, hours in stations:
        for column in hours.columns.intersection(list(ELEMENTS)):
            title, decimals, factor = ELEMENTS[column]
            missing = hours[column].isna().tolist()
            pairs = zip((hours[column] * factor).tolist(), missing, strict=True)
            own = {
                ("", ""): ["" if absent else f"{value:.{decimals}f}" for value, absent in pairs],
                ("", "品質情報"): [MISSING if absent else NORMAL for absent in missing],
            }
            if column == "wind_speed_m_s":
                own |= {("風向", ""): ["北"] * len(hours), ("風向", "品質情報"): [NORMAL] * len(hours)}
            own["", "均質番号"] = ["1"] * len(hours)
            header += [(name, title, *notes) for notes in own]
            cells += own.values()
    rows = [",".join(row) for row in zip(*header, strict=True)]
    if "風向" not in rows[2]:
        del rows[2]
    downloaded = f"ダウンロードした時刻：{ends[-1]:%Y/%m/%d} 09:00:00"
    lines = [downloaded, "", *rows, *map(",".join, zip(*cells, strict=True))]
    return "".join(f"{line}\r\n" for line in lines).encode("cp932")
