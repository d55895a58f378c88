"""The sunshine model against JMA's pyranometers: python -m benchmarks.sunshine FOLDER

FOLDER has hourly/sapporo.csv, tokyo.csv and nagoya.csv for 2016 to 2022, in the plain layout of
scripts/fit_sunshine.py, and download/tokyo-2025-02.csv. The status is 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pvledger.physics.sunshine import STAND_INS, Coefficients, estimate_ghi, fit_coefficients
from scripts.fit_sunshine import JST, Station, in_years, read_stations

PLACES = {"sapporo": (43.06, 141.328), "tokyo": (35.692, 139.75), "nagoya": (35.167, 136.965)}
FITTED, TESTED = (2016, 2020), (2021, 2022)
MAX_MEAN_MONTHLY_PCT, MAX_WORST_MONTHLY_PCT, MAX_HOURLY_RMSE = 2.2, 3.0, 0.048
# Oozeki et al. (2004), table 1, within 10 km.
PAPER_PATTERN_RMSE = pd.Series({"sapporo": 0.034, "tokyo": 0.089, "nagoya": 0.097})
HEIGHTS_DEG = (0, 10, 20, 30, 45, 60, 90)
SEASONS = ("Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov")


def compared(
    station: Station, weights: Coefficients | None = None, without: Sequence[str] = ()
) -> pd.DataFrame:
    """The daylight hours that have both an estimate and a measurement, in JST."""
    weather, sun = station
    hours = pd.DataFrame(
        {
            "estimated": estimate_ghi(weather.drop(columns=list(without)), sun, weights),
            "measured": weather["ghi_kwh_m2"],
            "sunshine_h": weather["sunshine_h"],
            "height": 90 - sun["zenith"],
        }
    )
    return hours[sun["extra_kwh_m2"] > 0].dropna().tz_convert(JST)


def bias_pct(hours: pd.DataFrame, by: object) -> pd.Series:
    sums = hours.groupby(by)[["estimated", "measured"]].sum()
    return 100 * (sums["estimated"] / sums["measured"] - 1)


def rmse(hours: pd.DataFrame) -> float:
    return float(np.sqrt(((hours["estimated"] - hours["measured"]) ** 2).mean()))


def scores(hours: pd.DataFrame) -> dict[str, float]:
    sunny = hours[hours["sunshine_h"] == 1]
    monthly = bias_pct(hours, [hours.index.year, hours.index.month])
    sunny_monthly = bias_pct(sunny, [sunny.index.year, sunny.index.month])
    return {
        "monthly error %": monthly.abs().mean(),
        "worst month %": monthly.abs().max(),
        "bias %": 100 * (hours["estimated"].sum() / hours["measured"].sum() - 1),
        "hourly RMSE": rmse(hours),
        "pattern RMSE": rmse(hours.groupby([hours.index.year, hours.index.month, hours.index.hour]).max()),
        "sunny bias %": 100 * (sunny["estimated"].sum() / sunny["measured"].sum() - 1),
        "sunny worst month %": sunny_monthly.abs().max(),
    }


def table(stations: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.DataFrame({name: scores(hours) for name, hours in stations.items()}).T


def misses(found: pd.DataFrame) -> list[str]:
    met = {
        "mean monthly error": found["monthly error %"].mean() <= MAX_MEAN_MONTHLY_PCT,
        "worst station's monthly error": found["monthly error %"].max() <= MAX_WORST_MONTHLY_PCT,
        "hourly RMSE": found["hourly RMSE"].max() <= MAX_HOURLY_RMSE,
    }
    met |= {f"pattern at {name}": found["pattern RMSE"][name] < PAPER_PATTERN_RMSE[name] for name in PLACES}
    return [target for target, ok in met.items() if not ok]


def show(title: str, rows: pd.DataFrame) -> None:
    digits = {column: 4 if "RMSE" in str(column) else 1 for column in rows}
    print(f"\n{title}\n{rows.round(digits).to_string()}")


def show_biases(title: str, stations: Mapping[str, pd.DataFrame]) -> None:
    groupings = {
        "month": lambda hours: hours.index.month,
        "season": lambda hours: pd.Categorical.from_codes(hours.index.month % 12 // 3, SEASONS),
        "sun height": lambda hours: pd.cut(hours["height"], HEIGHTS_DEG),
    }
    for by, groups in groupings.items():
        rows = {name: bias_pct(hours, groups(hours)) for name, hours in stations.items()}
        show(f"Bias in % by {by}, {title}", pd.DataFrame(rows).T.rename_axis(columns=None))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    stations = read_stations([folder / "hourly" / f"{name}.csv" for name in PLACES], PLACES)
    tested = {name: in_years(station, *TESTED) for name, station in stations.items()}
    shipped = {name: compared(station) for name, station in tested.items()}
    show("Shipped coefficients, 2021 and 2022 (RMSE in kWh/m²)", table(shipped))

    unseen = {}
    for name in PLACES:
        others = [in_years(station, *FITTED) for other, station in stations.items() if other != name]
        unseen[name] = compared(tested[name], fit_coefficients(others))
    show("Fitted on the other two stations", table(unseen))

    for without in [*([column] for column in STAND_INS), list(STAND_INS)]:
        degraded = {name: compared(station, without=without) for name, station in tested.items()}
        show(f"Without {', '.join(without)}", table(degraded))

    later = read_stations([folder / "download" / "tokyo-2025-02.csv"], {"東京": PLACES["tokyo"]})
    show("February 2025", table({"tokyo": compared(later["東京"])}))
    show_biases("all hours", shipped)
    show_biases(
        "fully sunny hours", {name: hours[hours["sunshine_h"] == 1] for name, hours in shipped.items()}
    )

    missed = misses(table(shipped))
    print(f"\nMissed: {', '.join(missed)}" if missed else "\nEvery target is met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
