"""Fit the sunshine model to hourly JMA observations that include measured irradiation.

    python scripts/fit_sunshine.py downloads/*.csv --years 2016 2020 \\
        --station 札幌 43.06 141.328 --station 東京 35.692 139.75 --output sunshine.json

A file is a download from JMA, or a plain CSV named after its station with the columns hour_end_jst,
sunshine_h, ghi_mj_m2, temp_air_c, precipitation_mm and snow_depth_cm.
"""

import argparse
import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from pvledger.errors import InputError
from pvledger.physics.sun import hourly_sun
from pvledger.physics.sunshine import fit_coefficients
from pvledger.readers.jma import StationHours, read_jma_file

JST = "Asia/Tokyo"
MJ_PER_KWH = 3.6
NEEDED = ["sunshine_h", "ghi_kwh_m2", "temp_air_c", "precipitation_mm"]
# The seasonal terms mean nothing unless every month is there, with about ten days' daylight.
MIN_HOURS_A_MONTH = 100

Station = tuple[pd.DataFrame, pd.DataFrame]  # weather and sun


def read_file(path: Path) -> list[StationHours]:
    data = path.read_bytes()
    if b"hour_end_jst" not in data.partition(b"\n")[0]:
        return read_jma_file(data, str(path))
    try:
        hours = pd.read_csv(io.BytesIO(data), index_col="hour_end_jst").astype(float)
        starts = pd.to_datetime(hours.index, format="ISO8601").tz_localize(JST) - pd.Timedelta(hours=1)
        hours["ghi_kwh_m2"] = hours.pop("ghi_mj_m2") / MJ_PER_KWH
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is not in the plain layout that --help describes: {error}") from error
    return [StationHours(path.stem, hours.set_axis(starts.tz_convert("UTC")))]


def read_stations(paths: Sequence[Path], places: Mapping[str, tuple[float, float]]) -> dict[str, Station]:
    """Each named station's consecutive hours. Where files overlap, the later one's values stand."""
    found = [station for path in paths for station in read_file(path)]
    stations = {}
    for name, place in places.items():
        parts = [station.hours for station in found if station.name == name]
        if not parts:
            names = ", ".join(sorted({station.name for station in found}))
            raise InputError(f"No file has the station {name}. Give --station one of: {names}.")
        weather = pd.concat(parts).groupby(level=0).last().asfreq("h")
        stations[name] = weather, hourly_sun(weather.index, *place)
    return stations


def in_years(station: Station, first: int, last: int) -> Station:
    weather, sun = station
    year = weather.index.tz_convert(JST).year
    keep = (year >= first) & (year <= last)
    return weather[keep], sun[keep]


def usable_hours(name: str, station: Station) -> int:
    weather, sun = station
    usable = weather.reindex(columns=NEEDED)[sun["extra_kwh_m2"] > 0].dropna()
    counts = usable.index.tz_convert(JST).month.value_counts()
    if short := [str(month) for month in range(1, 13) if counts.get(month, 0) < MIN_HOURS_A_MONTH]:
        raise InputError(
            f"{name}: too few daylight hours with sunshine, irradiation, temperature and rain in month "
            f"{', '.join(short)}. Download a whole year of all four, within --years."
        )
    return len(usable)


def fitted(paths: Sequence[Path], places: Mapping[str, tuple[float, float]], years: list[int]) -> dict:
    stations = {name: in_years(station, *years) for name, station in read_stations(paths, places).items()}
    described = {
        name: {"latitude": latitude, "longitude": longitude, "hours": usable_hours(name, stations[name])}
        for name, (latitude, longitude) in places.items()
    }
    coefficients = fit_coefficients(list(stations.values()))
    return {
        "source": "Fitted by scripts/fit_sunshine.py to observations of the Japan Meteorological Agency",
        "years": years,
        "stations": described,
        "coefficients": {name: round(weight, 4) for name, weight in coefficients.items()},
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--station", nargs=3, action="append", required=True, metavar=("NAME", "LAT", "LON"))
    parser.add_argument("--years", nargs=2, type=int, required=True, metavar=("FIRST", "LAST"))
    parser.add_argument("--output", type=Path, required=True, help="the JSON file to write")
    args = parser.parse_args(arguments)
    try:
        places = {name: (float(latitude), float(longitude)) for name, latitude, longitude in args.station}
    except ValueError:
        parser.error("--station takes a name, then latitude and longitude in decimal degrees")
    for name, (latitude, longitude) in places.items():
        if not (20 <= latitude <= 46 and 122 <= longitude <= 154):
            parser.error(f"{name}: {latitude}, {longitude} is not in Japan. Give the latitude first.")
    try:
        text = json.dumps(fitted(args.files, places, args.years), indent=2, ensure_ascii=False)
        args.output.write_text(text + "\n", encoding="utf-8")
    except (InputError, OSError) as error:
        raise SystemExit(str(error)) from error


if __name__ == "__main__":
    main()
