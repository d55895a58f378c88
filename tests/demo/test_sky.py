"""The simulated sky against JMA's observations. Run with -s to see the manual's figures."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pvlib
import pytest

from pvledger.demo.design import NAGOYA, SAPPORO, TOKYO
from pvledger.demo.weather import hourly_weather, simulate_weather

PLACES = {"tokyo": TOKYO, "nagoya": NAGOYA, "sapporo": SAPPORO}


def daytime(hours, place):
    middles = hours.index + pd.Timedelta(minutes=30)
    elevation = pvlib.solarposition.ephemeris(middles, place.latitude, place.longitude)[
        "elevation"
    ].to_numpy()
    height = np.sin(np.radians(elevation))
    top = pvlib.irradiance.get_extra_radiation(middles).to_numpy() / 1000 * height
    hours = hours[["ghi_kwh_m2", "sunshine_h"]].assign(height=height, top=top)
    return hours[elevation > 5].dropna()


@cache
def observed(shared, name):
    table = pd.read_csv(shared / "jma/hourly" / f"{name}.csv", index_col=0, parse_dates=True)
    table.index = table.index.tz_localize("Asia/Tokyo") - pd.Timedelta(hours=1)
    return daytime(table.assign(ghi_kwh_m2=table["ghi_mj_m2"] / 3.6), PLACES[name])


def terms(hours):
    """An Ångström regression of irradiation on sunshine and the sun's height."""
    sunshine, height = hours["sunshine_h"].round(1), hours["height"]
    shapes = (sunshine * 0 + 1, sunshine > 0, sunshine, sunshine**2, sunshine == 1)
    return np.column_stack(
        [hours["top"] * shape * height**power for shape in shapes for power in (0, 0.5, 1)]
    )


def monthly_error(hours, fit):
    months = hours.assign(expected=terms(hours) @ fit).groupby([hours.index.year, hours.index.month]).sum()
    return months["ghi_kwh_m2"] / months["expected"] - 1


@pytest.mark.parametrize("name", PLACES)
def test_a_sunshine_model_fits_the_simulated_sky_as_well_as_its_own_stations(shared, name):
    real = {station: observed(shared, station) for station in PLACES}
    pooled = pd.concat(real.values())
    fit = np.linalg.lstsq(terms(pooled), pooled["ghi_kwh_m2"])[0]
    steps = simulate_weather(PLACES[name], date(2020, 1, 1), date(2024, 12, 31))
    hours = daytime(hourly_weather(steps), PLACES[name])
    hours["expected"] = terms(hours) @ fit

    error = monthly_error(hours, fit)
    real_error = pd.concat([monthly_error(station, fit) for station in real.values()]).abs()
    sunny = hours[hours["sunshine_h"] > 0.95]
    sunny_error = sunny["ghi_kwh_m2"].sum() / sunny["expected"].sum() - 1
    print(f"\n{name}: months off by {error.abs().mean():.1%}, bias {error.mean():+.1%}")
    print(f"  real months off by {real_error.mean():.1%}; fully sunny hours off by {sunny_error:+.1%}")
    assert error.abs().mean() < real_error.mean()
    assert error.abs().max() < real_error.max()
    assert abs(sunny_error) < 0.02

    for what, measure, tolerance in (
        ("sunshine share", lambda h: h["sunshine_h"].mean(), 0.04),
        ("fully sunny hours", lambda h: (h["sunshine_h"] > 0.95).mean(), 0.07),
        ("sunless hours", lambda h: (h["sunshine_h"] < 0.05).mean(), 0.07),
        ("spread of days", lambda h: h["sunshine_h"].groupby(h.index.normalize()).mean().std(), 0.07),
    ):
        print(f"  {what}: {measure(hours):.2f}, observed {measure(real[name]):.2f}")
        assert measure(hours) == pytest.approx(measure(real[name]), abs=tolerance), what
