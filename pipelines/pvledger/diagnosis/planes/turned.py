"""A pyranometer that was out of its plane for a part of the period only."""

from dataclasses import replace

import numpy as np

from pvledger.diagnosis.planes.doubt import MIN_MONTHS
from pvledger.diagnosis.planes.fit import SCATTER, Fit
from pvledger.diagnosis.planes.pattern import Pattern, normal, usable_hours
from pvledger.diagnosis.planes.verdicts import Evidence
from pvledger.fleet.site import Plane

# A sound sensor's months stay under this misfit, nearly all.
SUSPECT_MISFIT = 0.5
# A month speaks for one of two planes when their misfits differ by this much.
CLEAR_PREFERENCE = 0.2
# So few sunny hours at an end of the period cannot show that the sensor was sound there.
FEW_HOURS = 20


def in_suspect_months(evidence: Evidence) -> Evidence | None:
    """The evidence of the run of months that fit the sensor's stated plane badly, if others fit it well."""
    if not (sensor := evidence.sensor):
        return None
    misfits = sensor.monthly_misfit(evidence.record.site.sensor_plane)
    months = sensor.pattern.months[_best_run(misfits - SUSPECT_MISFIT)]
    if not MIN_MONTHS <= len(months) < len(misfits):
        return None
    inside = np.isin(evidence.record.days.to_numpy().astype("datetime64[M]"), months)
    return replace(
        evidence, output_sunny=evidence.output_sunny & inside, reading_sunny=evidence.reading_sunny & inside
    )


def months_against(by_sky: Fit, found: Plane, stated: Plane) -> int:
    return int((by_sky.monthly_misfit(found) - by_sky.monthly_misfit(stated) > CLEAR_PREFERENCE).sum())


def hours_turned(evidence: Evidence, found: Plane, stated: Plane) -> np.ndarray:
    """The run of whole days whose sunny hours follow the found plane better than the stated one."""
    record, days = evidence.record, evidence.record.days.to_numpy()
    hours = usable_hours(record, evidence.reading, evidence.reading_sunny)
    value = evidence.reading[hours][np.newaxis]
    every_hour = Pattern(record.site, days[:1], value, value > 0, record.sky.iloc[hours])
    normals = np.vstack([normal(plane.tilt, plane.azimuth) for plane in (stated, found)])
    errors = np.log(value / every_hour.light(normals, glass=False))[:, 0]
    # Each day has its own haze, so only the steps from hour to hour are compared.
    steps = np.log1p((np.diff(errors) / SCATTER) ** 2) * (np.diff(hours) == 1)
    run = _best_run(steps[0] - steps[1])
    first = days[0] if run.start < FEW_HOURS else days[hours[run.start]]
    last = days[-1] if len(hours) - run.stop < FEW_HOURS else days[hours[run.stop]]
    return (days >= first) & (days <= last)


def _best_run(gains: np.ndarray) -> slice:
    """The consecutive items with the greatest sum."""
    totals = np.r_[0, np.cumsum(gains)]
    stop = int((totals - np.minimum.accumulate(totals)).argmax())
    return slice(int(totals[: stop + 1].argmin()), stop)
