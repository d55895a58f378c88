"""Each month's clear-day pattern: the site's own, and the weather station's on the same plane."""

from datetime import date

import numpy as np
import pandas as pd

from pvledger.fleet.site import Plane
from pvledger.physics.sky import on_plane
from pvledger.physics.sun import hourly_sun
from pvledger.report.site_rows import ESTIMATED, Hours
from pvledger.report.words import Row

# A single highest value would be a cloud's bright edge or a spike.
HIGHEST = 3
# Fewer days may hold no clear one.
MIN_DAYS = 10
# A repair smaller than this, in kW/m², would draw one line over another.
VISIBLE = 0.015
TOP = 1.3


def clear_days(hours: Hours, site: Row, plane: Plane) -> list[tuple[date, dict[str, np.ndarray]]]:
    """For each month, 24 values for each of `station`, `logged`, `repaired` and `ac` that it has."""
    months = [(month, days) for month, days in hours.months() if days.stop - days.start >= MIN_DAYS]
    sensed = np.where(hours.clean["poa_origin"] == ESTIMATED, np.nan, hours.clean["poa_kwh_m2"])
    grids = {
        "logged": hours.logged["poa_kwh_m2"],
        "repaired": sensed,
        "ac": hours.clean["ac_kwh"] / site["rating_kw"],
        "station": _station_on_plane(hours, [days for _, days in months], site, plane),
    }
    panels = []
    for month, days in months:
        lines = {name: _highest(grid[days]) for name, grid in grids.items()}
        if (np.abs(lines["logged"] - lines["repaired"]) > VISIBLE).sum() == 0 and _any(lines["logged"]):
            del lines["repaired"]
        lines = {name: line for name, line in lines.items() if _any(line)}
        if set(lines) - {"station"}:
            panels.append((month, lines))
    return panels


def path(line: np.ndarray) -> str:
    """An SVG path with 10 units to the hour and 100 to 1 kW/m², broken where nothing is known."""
    commands, pen = [], "M"
    for hour, value in enumerate(np.clip(line, 0, TOP).tolist()):
        if value == value:
            commands.append(f"{pen}{10 * hour + 5} {-round(100 * value)}")
        pen = "L" if value == value else "M"
    return "".join(commands)


def _any(line: np.ndarray) -> bool:
    return not np.isnan(line).all()


def _highest(days: np.ndarray) -> np.ndarray:
    return -np.sort(-days, axis=0)[:HIGHEST].mean(axis=0)


def _station_on_plane(hours: Hours, months: list[slice], site: Row, plane: Plane) -> np.ndarray:
    """Only each month's brightest hours are carried to the plane: a whole year would take too long."""
    ghi = hours.station_ghi
    chosen = np.zeros(ghi.shape, bool)
    for days in months:
        np.put_along_axis(chosen[days], np.argsort(-ghi[days], axis=0)[:HIGHEST], True, axis=0)
    poa = np.where(chosen & (ghi == 0), 0, np.nan)
    if (lit := chosen & (ghi > 0)).any():
        # A station's hours begin on the hour of UTC, whatever the site's clock.
        times = hours.start.ceil("h") + pd.to_timedelta(np.flatnonzero(lit).astype("timedelta64[h]"))
        poa[lit] = on_plane(ghi[lit], hourly_sun(times, site["latitude"], site["longitude"]), plane).total
    return poa
