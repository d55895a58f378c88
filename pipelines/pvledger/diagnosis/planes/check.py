"""Which way the pyranometer and the array really face.

Each is fitted against a clear sky, which is coarse. One against the other is fine, but cannot say which of
the two has moved. A repair that parts them needs both fits.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pvledger.diagnosis.findings import Finding
from pvledger.diagnosis.planes.doubt import (
    PAIR_MARGIN_DEG,
    SKY_MARGIN_DEG,
    is_sound,
    margins_apart,
    may_be_the_clock,
    overrules,
    spans_seasons,
)
from pvledger.diagnosis.planes.fit import Fit
from pvledger.diagnosis.planes.pattern import Pattern, normal, pattern_of
from pvledger.diagnosis.record import Outcome, Record
from pvledger.diagnosis.witnesses import array_light, sunny_hours
from pvledger.fleet.site import Array, Plane
from pvledger.physics.light import same_plane

# The fit's own error in tilt is a few degrees, so a flatter array's azimuth could be any.
MIN_TILT_FOR_AZIMUTH_DEG = 7
# One plane serves the whole period, so nearly every month must be for it.
MIN_MONTHS_AGREEING = 0.8

BY_SKY = "the course of a clear sky"


class Verdict(NamedTuple):
    """A plane that is not the stated one, and what says so."""

    fit: Fit
    witnesses: str
    carries_sensor: bool = False


def planes(record: Record) -> Outcome:
    site = record.site
    output, reading = array_light(record), record.hours["poa_kwh_m2"].to_numpy()
    array = _fit(record, output, sunny_hours(record, output), glass=True) if _is_one_plane(record) else None
    sunny = sunny_hours(record, reading)
    sensor = _fit(record, reading, sunny, glass=False)
    ratio = _pattern(record, reading / output, sunny)

    if array and is_sound(array):
        record = replace(record, fitted=record.fitted | _fitted(array.plane))
    of_array, of_sensor = _verdicts(record, array, sensor, ratio)
    findings = []
    if of_array:
        findings.append(finding := _finding("array_orientation", record, of_array, site.arrays[0]))
        if finding.corrected:
            plane = of_array.fit.plane
            arrays = tuple(Array(rating_kw=one.rating_kw, **plane.model_dump()) for one in site.arrays)
            sensor_plane = plane if of_array.carries_sensor else site.sensor_plane
            record = replace(
                record,
                site=site.model_copy(update={"arrays": arrays, "sensor": sensor_plane}),
                fitted=_fitted(plane),
            )
    if of_sensor:
        findings.append(finding := _finding("sensor_misaligned", record, of_sensor, site.sensor_plane))
        if finding.corrected:
            record = replace(record, site=record.site.model_copy(update={"sensor": of_sensor.fit.plane}))
    return Outcome(record, findings)


def _verdicts(
    record: Record, array: Fit | None, sensor: Fit | None, ratio: Pattern | None
) -> tuple[Verdict | None, Verdict | None]:
    """On the array, and on the sensor."""
    site = record.site
    stated_array, stated_sensor = site.arrays[0], site.sensor_plane
    of_array, of_sensor = _by_sky(array, stated_array), _by_sky(sensor, stated_sensor)
    if not (sensor and ratio):
        if of_array and site.sensor is None and not sensor:
            # With no word and no evidence on a sensor, it is where the array is.
            of_array = of_array._replace(carries_sensor=True)
        return of_array, of_sensor

    sensor_by_array = _sensor_against(ratio, site.arrays)
    if array is None:
        if overrules(sensor_by_array, stated_sensor, PAIR_MARGIN_DEG) and _confirms(sensor, sensor_by_array):
            return None, Verdict(sensor_by_array, f"{BY_SKY} and the array's output")
        return None, of_sensor

    # Shade can spoil the array's own fit, so it is enough that it is nearer the sensor's plane.
    if of_sensor and same_plane(stated_array, stated_sensor) and _together(array, sensor, stated_array):
        return Verdict(sensor, f"{BY_SKY}, and the pyranometer faces the same way", True), None
    if of_array and of_sensor:
        return of_array, of_sensor

    array_off = margins_apart(array.plane, stated_array, SKY_MARGIN_DEG)
    if margins_apart(sensor.plane, stated_sensor, SKY_MARGIN_DEG) > array_off:
        if overrules(sensor_by_array, stated_sensor, PAIR_MARGIN_DEG) and _confirms(sensor, sensor_by_array):
            return None, Verdict(sensor_by_array, f"{BY_SKY} and the array's output")
    else:
        array_by_sensor = _array_against(ratio, stated_sensor)
        if overrules(array_by_sensor, stated_array, PAIR_MARGIN_DEG) and _confirms(
            array, array_by_sensor, True
        ):
            return Verdict(array_by_sensor, f"{BY_SKY} and the pyranometer's readings"), None
    return None, None


def _confirms(by_sky: Fit, by_other: Fit, is_array: bool = False) -> bool:
    site = by_sky.pattern.site
    return by_sky.misfit(by_other.plane) < by_sky.misfit(site.arrays[0] if is_array else site.sensor_plane)


def _together(array: Fit, sensor: Fit, stated: Plane) -> bool:
    near = margins_apart(array.plane, sensor.plane, PAIR_MARGIN_DEG) < 1
    return near and array.misfit(sensor.plane) < array.misfit(stated)


def _by_sky(fit: Fit | None, stated: Plane) -> Verdict | None:
    if fit and overrules(fit, stated, SKY_MARGIN_DEG) and not may_be_the_clock(fit, stated):
        return Verdict(fit, BY_SKY)
    return None


def _sensor_against(ratio: Pattern, arrays: tuple[Array, ...]) -> Fit:
    light = sum(one.rating_kw * ratio.light(normal(one.tilt, one.azimuth), glass=True)[0] for one in arrays)
    return Fit(replace(ratio, value=ratio.value * light), glass=False)


def _array_against(ratio: Pattern, sensor: Plane) -> Fit:
    light = ratio.light(normal(sensor.tilt, sensor.azimuth), glass=False)[0]
    return Fit(replace(ratio, value=light / ratio.value), glass=True)


def _pattern(record: Record, signal: np.ndarray, sunny: np.ndarray) -> Pattern | None:
    pattern = pattern_of(record, signal, sunny)
    return pattern if pattern and spans_seasons(pattern) else None


def _fit(record: Record, signal: np.ndarray, sunny: np.ndarray, glass: bool) -> Fit | None:
    pattern = _pattern(record, signal, sunny)
    return Fit(pattern, glass) if pattern else None


def _is_one_plane(record: Record) -> bool:
    return all(same_plane(one, record.site.arrays[0]) for one in record.site.arrays)


def _fitted(plane: Plane) -> dict[str, float]:
    has_azimuth = plane.tilt >= MIN_TILT_FOR_AZIMUTH_DEG
    return {"fitted_tilt": plane.tilt} | ({"fitted_azimuth": plane.azimuth} if has_azimuth else {})


def _finding(kind: str, record: Record, verdict: Verdict, stated: Plane) -> Finding:
    fit, plane = verdict.fit, verdict.fit.plane
    evidence = (
        f"Its sunny hours fit a tilt of {plane.tilt:.0f}° at azimuth {plane.azimuth:.0f}°, against the stated "
        f"{stated.tilt:.0f}° at {stated.azimuth:.0f}°, by {verdict.witnesses}."
    )
    agreeing = fit.monthly_misfit(plane) < fit.monthly_misfit(stated)
    lit = record.days[record.hours[["poa_kwh_m2", "ac_kwh", "dc_kwh"]].notna().any(axis="columns")]
    corrected = bool(agreeing.mean() >= MIN_MONTHS_AGREEING)
    return Finding(kind, lit[0].date(), lit[-1].date(), plane.azimuth, corrected, evidence=evidence)
