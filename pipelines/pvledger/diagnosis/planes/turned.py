"""A pyranometer that was out of its plane for a part of the period only."""

from dataclasses import replace

import numpy as np

from pvledger.diagnosis.planes.acceptance import MIN_MONTHS
from pvledger.diagnosis.planes.fit import SCATTER, PlaneFit
from pvledger.diagnosis.planes.pattern import Pattern, normal, usable_hours
from pvledger.diagnosis.planes.verdicts import PlaneFits, Verdict, verdicts
from pvledger.fleet.site import Plane

# A sound sensor's months stay under this misfit, nearly all.
SUSPECT_MISFIT = 0.5
# A month speaks for one of two planes when their misfits differ by more than haze can make them.
CLEAR_PREFERENCE = 0.45
# So few sunny hours at an end of the period cannot show that the sensor was sound there.
FEW_HOURS = 20


def in_some_months(evidence: PlaneFits) -> Verdict | None:
    """The verdict on the run of months that fit the sensor's stated plane badly, if the rest fit it well."""
    if not (sensor := evidence.sensor):
        return None
    stated = evidence.data.site.sensor_plane
    misfits = sensor.monthly_misfit(stated)
    run = _best_run(misfits - SUSPECT_MISFIT)
    if not MIN_MONTHS <= run.stop - run.start < len(misfits):
        return None
    inside = np.isin(evidence.data.days.to_numpy().astype("datetime64[M]"), sensor.pattern.months[run])
    part = replace(
        evidence, output_sunny=evidence.output_sunny & inside, reading_sunny=evidence.reading_sunny & inside
    )
    if not (verdict := verdicts(part)[1]):
        return None
    # A small, lasting error of tilt shows in one season only, and must not be dated to it.
    others = np.delete(sensor.monthly_misfit(verdict.fit.plane) - misfits, run)
    return verdict if np.median(others) > CLEAR_PREFERENCE else None


def held_for_a_time(fit: PlaneFit, found: Plane, stated: Plane) -> bool:
    """Whether the daily shape of any month is plainly the stated plane's."""
    return bool((fit.monthly_misfit(found) - fit.monthly_misfit(stated) > CLEAR_PREFERENCE).any())


def hours_turned(evidence: PlaneFits, found: Plane, stated: Plane) -> np.ndarray:
    """The run of whole days whose sunny hours follow the found plane better than the stated one."""
    data, days = evidence.data, evidence.data.days.to_numpy()
    hours = usable_hours(data, evidence.reading, evidence.reading_sunny)
    value = evidence.reading[hours][np.newaxis]
    every_hour = Pattern(data.site, days[:1], value, value > 0, data.sky.iloc[hours])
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
