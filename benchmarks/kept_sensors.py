"""Well-kept pyranometers must be left alone: python -m benchmarks.kept_sensors FOLDER

FOLDER has hourly/sapporo.csv, tokyo.csv and nagoya.csv for 2016 to 2022. Each station's measured irradiation
becomes a level site's pyranometer, checked against that station's sunshine only. The site's AC is made up.
The status is 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import pvledger
from benchmarks.sunshine import PLACES
from pvledger.physics.sunshine import estimate_ghi
from scripts.fit_sunshine import JST, Station, in_years, read_stations

# The years that are scored, and the window that they are judged in, as a run would.
WINDOWS = {(2016, 2017): (2016, 2017)} | {(year,): (year - 1, year) for year in range(2018, 2023)}
FACTORS = (0.85, 1.15)
# AC follows the true light, follows the reading, or says nothing about the light.
AC_KINDS = ("true light", "reading", "none")
MAX_REPAIRED_SHARE = 0.01
# A scaled year is found if this many of its months are repaired under the right kind, and this closely.
MIN_MONTHS_FOUND, MAX_ERROR_LEFT = 10, 0.05
RATING_KW, EFFICIENCY = 4.0, 0.85


def analysed(
    name: str, station: Station, factor: np.ndarray | float, ac_kind: str
) -> dict[str, pd.DataFrame]:
    weather, sun = station
    true = weather["ghi_kwh_m2"]
    reading = true * factor
    light = {"true light": true, "reading": reading, "none": true * 0}[ac_kind]
    warming = weather["temp_air_c"] + 25 * light - 25
    data = pd.DataFrame({"ghi": reading, "ac": RATING_KW * EFFICIENCY * light * (1 - 0.004 * warming)})
    site = {
        "latitude": PLACES[name][0],
        "longitude": PLACES[name][1],
        "timezone": JST,
        "temp_coefficient": -0.4,
        "arrays": [{"rating_kw": RATING_KW, "tilt": 0, "azimuth": 180}],
        "logger": {
            "stamp": "start",
            "columns": {"ghi": {"name": "ghi", "unit": "kW/m2"}, "ac": {"name": "ac", "unit": "kW"}},
        },
    }
    sunshine = weather.drop(columns="ghi_kwh_m2")
    return pvledger.analyse(data, site, sunshine.assign(ghi_estimated_kwh_m2=estimate_ghi(sunshine, sun)))


def months_of(findings: pd.DataFrame) -> set[pd.Period]:
    """The months that any repair touches."""
    repairs = findings[findings["corrected"]]
    spans = zip(repairs["start_date"], repairs["end_date"], strict=True)
    return {month for first, last in spans for month in pd.period_range(first, last, freq="M")}


def left_alone(stations: dict[str, Station], ac_kind: str) -> Iterator[dict]:
    for (name, station), (years, window) in product(stations.items(), WINDOWS.items()):
        findings = analysed(name, in_years(station, *window), 1.0, ac_kind)["findings"]
        repaired = [month for month in months_of(findings) if month.year in years]
        kinds = sorted(set(findings.loc[findings["corrected"], "kind"])) if repaired else []
        yield {"station": name, "months": 12 * len(years), "repaired": len(repaired), "kinds": kinds}


def scaled(stations: dict[str, Station], ac_kind: str, years: list[int]) -> Iterator[dict]:
    for (name, station), year, factor in product(stations.items(), years, FACTORS):
        weather, sun = in_years(station, year - 1, year)
        inside = weather.index.tz_convert(JST).year == year
        tables = analysed(name, (weather, sun), np.where(inside, factor, 1), ac_kind)
        months = months_of(tables["findings"].query("kind == 'sensor_sensitivity'"))
        light = tables["clean"].set_index("time")["poa_kwh_m2"].reindex(weather.index)
        pairs = pd.DataFrame({"clean": light, "true": weather["ghi_kwh_m2"]})[inside].dropna().sum()
        error = pairs["clean"] / pairs["true"] - 1
        found = (
            sum(month.year == year for month in months) >= MIN_MONTHS_FOUND and abs(error) <= MAX_ERROR_LEFT
        )
        if not found:
            print(f"Missed: {name} {year} times {factor}, AC: {ac_kind}, {error:+.1%} left")
        yield {"found": found, "error": abs(error)}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--years", type=int, nargs="+", default=[2018, 2022], help="to scale: 2017 to 2022")
    arguments = parser.parse_args()
    stations = read_stations([arguments.folder / "hourly" / f"{name}.csv" for name in PLACES], PLACES)
    rows = {}
    for ac_kind in AC_KINDS:
        kept = pd.DataFrame(left_alone(stations, ac_kind))
        wrong = pd.DataFrame(scaled(stations, ac_kind, arguments.years))
        if kept["repaired"].any():
            print(f"Repaired, AC: {ac_kind}\n{kept[kept['repaired'] > 0].to_string(index=False)}")
        rows[ac_kind] = {
            "months": kept["months"].sum(),
            "repaired": kept["repaired"].sum(),
            "scaled years": len(wrong),
            "found": wrong["found"].sum(),
            "mean error left %": 100 * wrong["error"].mean(),
            "worst %": 100 * wrong["error"].max(),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("AC follows")
    print(table.round(1).to_string())
    met = (table["repaired"] <= MAX_REPAIRED_SHARE * table["months"]) & (
        table["found"] == table["scaled years"]
    )
    print("\nEvery target is met." if met.all() else "\nA target is missed.")
    return 0 if met.all() else 1


if __name__ == "__main__":
    sys.exit(main())
