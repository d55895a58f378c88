"""The diagnosis of a site's history, which its dated changes cut into epochs that are judged apart."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pvledger.diagnosis.chain import run_checks, site_data
from pvledger.diagnosis.findings import Finding
from pvledger.diagnosis.site_data import HOUR_COLUMN, Origin
from pvledger.fleet.site import Array, Plane, Site
from pvledger.timeseries.calendar import day_start


@dataclass
class Diagnosis:
    hours: pd.DataFrame
    findings: list[Finding] = field(default_factory=list)
    # Each epoch's `arrays` and `sensor` as the checks left them, in a form that JSON can hold.
    planes: list[dict[str, Any]] = field(default_factory=list)
    fitted: dict[str, float] = field(default_factory=dict)


def diagnose(
    samples: pd.DataFrame, site: Site, hours: pd.DatetimeIndex, weather: pd.DataFrame | None = None
) -> Diagnosis:
    """The clean `hours`, with the light carried to the array, and what was found on the way."""
    diagnosis, frames = Diagnosis(pd.DataFrame()), []
    spans = list(epochs(site, hours))
    for number, (own, rows) in enumerate(spans):
        # The first and the last keep the samples beyond them, which a clock repair may bring in.
        first = samples.index.searchsorted(hours[rows.start]) if number else None
        last = samples.index.searchsorted(hours[rows.stop]) if number < len(spans) - 1 else None
        data, found, _ = run_checks(site_data(samples.iloc[first:last], own, hours[rows], weather))
        frames.append(data.hours)
        diagnosis.findings += found
        arrays = [array.model_dump() for array in data.site.arrays]
        diagnosis.planes.append({"arrays": arrays, "sensor": data.site.sensor_plane.model_dump()})
        diagnosis.fitted = data.fitted
    diagnosis.hours = pd.concat(frames)
    return diagnosis


def epochs(site: Site, hours: pd.DatetimeIndex) -> Iterator[tuple[Site, slice]]:
    """The site as it stood in each epoch that has any of the hours, and their positions."""
    days = sorted({change.start_date for change in site.changes})
    cuts = [0, *(int(hours.searchsorted(day_start(day, site.timezone))) for day in days), len(hours)]
    for day, (first, last) in zip([date.min, *days], pairwise(cuts), strict=True):
        if first < last:
            yield site.as_of(day), slice(first, last)


def diagnosed_epochs(
    site: Site, hours: pd.DataFrame, planes: list[dict[str, Any]]
) -> Iterator[tuple[Site, pd.DataFrame]]:
    """Each epoch's hours, with the site as the checks found it to be."""
    for (own, rows), found in zip(epochs(site, hours.index), planes, strict=True):
        arrays = tuple(Array(**array) for array in found["arrays"])
        yield own.model_copy(update={"arrays": arrays, "sensor": Plane(**found["sensor"])}), hours.iloc[rows]


def clean_table(hours: pd.DataFrame) -> pd.DataFrame:
    names = [origin.name for origin in Origin]
    origins = [f"{channel}_origin" for channel in HOUR_COLUMN]
    columns = {name: hours[name].to_numpy() for name in [*HOUR_COLUMN.values(), *origins, "clock_shift_min"]}
    is_total = hours["total_kwh"].notna().to_numpy()
    columns["ac_kwh"] = np.where(is_total, hours["total_kwh"], columns["ac_kwh"])
    columns["ac_origin"] = np.where(is_total, Origin.measured, columns["ac_origin"])
    columns["period_hours"] = np.where(is_total, hours["total_hours"], 1)
    columns |= {name: pd.Categorical.from_codes(columns[name], names) for name in origins}
    return pd.DataFrame({"time": hours.index, **columns}, copy=False)
