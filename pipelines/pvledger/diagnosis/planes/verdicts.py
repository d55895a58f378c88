"""Which of the array and the pyranometer is out of its stated plane.

Each is fitted against a clear sky, which is coarse. One against the other is fine, but cannot say which of
the two is off.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pvledger.diagnosis.planes.acceptance import (
    PAIR_MARGIN_DEG,
    SKY_MARGIN_DEG,
    is_sound,
    margins_apart,
    may_be_the_clock,
    overrules,
    plainly_faces,
    sky_margin_deg,
    spans_seasons,
)
from pvledger.diagnosis.planes.fit import PlaneFit
from pvledger.diagnosis.planes.pattern import Pattern, normal, pattern_of
from pvledger.diagnosis.site_data import SiteData
from pvledger.fleet.site import Plane
from pvledger.physics.irradiation import same_plane

BY_SKY = "the course of a clear sky"


class Verdict(NamedTuple):
    """A fit that overrules the stated plane, and what it rests on."""

    fit: PlaneFit
    witnesses: str = BY_SKY
    with_sensor: bool = False  # of an array: the sensor is on it


@dataclass(frozen=True)
class PlaneFits:
    """The fits that a record allows. Each is None where too few hours are sunny, and made when asked for."""

    data: SiteData
    output: np.ndarray
    output_sunny: np.ndarray
    reading: np.ndarray
    reading_sunny: np.ndarray

    @cached_property
    def array(self) -> PlaneFit | None:
        """Several planes have no one plane to fit."""
        arrays = self.data.site.arrays
        if not all(same_plane(one, arrays[0]) for one in arrays):
            return None
        pattern = self._pattern(self.output, self.output_sunny)
        return PlaneFit(pattern, glass=True) if pattern else None

    @cached_property
    def sensor(self) -> PlaneFit | None:
        pattern = self._pattern(self.reading, self.reading_sunny)
        return PlaneFit(pattern, glass=False) if pattern else None

    def sensor_by_array(self) -> PlaneFit | None:
        """If the arrays are as stated."""
        if not (ratio := self._ratio):
            return None
        arrays = self.data.site.arrays
        light = sum(one.rating_kw * ratio.light(normal(one.tilt, one.azimuth), True)[0] for one in arrays)
        return PlaneFit(replace(ratio, value=ratio.value * light), glass=False)

    def array_by_sensor(self, sensor: Plane) -> PlaneFit | None:
        if not (self.array and (ratio := self._ratio)):
            return None
        light = ratio.light(normal(sensor.tilt, sensor.azimuth), glass=False)[0]
        return PlaneFit(replace(ratio, value=light / ratio.value), glass=True)

    @cached_property
    def _ratio(self) -> Pattern | None:
        return self._pattern(self.reading / self.output, self.reading_sunny)

    def _pattern(self, signal: np.ndarray, sunny: np.ndarray) -> Pattern | None:
        pattern = pattern_of(self.data, signal, sunny)
        return pattern if pattern and spans_seasons(pattern) else None


def verdicts(evidence: PlaneFits) -> tuple[Verdict | None, Verdict | None]:
    """On the array, and on the sensor."""
    site, array, sensor = evidence.data.site, evidence.array, evidence.sensor
    stated_array, stated_sensor = site.arrays[0], site.sensor_plane
    if not sensor:
        # With no word and no evidence on a sensor, it is where the array is.
        wrong = array and _sky_overrules(array, stated_array)
        return Verdict(array, with_sensor=site.sensor is None) if array and wrong else None, None
    sensor_off = 0 if plainly_faces(sensor, stated_sensor) else _off(sensor, stated_sensor)
    if sensor_off and _sky_overrules(sensor, stated_sensor):
        return _with_sensor_off(evidence, sensor)
    array_off = _off(array, stated_array) if array else 0

    # Too little for the sky alone can still be plain between the two. The one that is further off has moved.
    if sensor_off > array_off:
        pair = evidence.sensor_by_array()
        if pair and _both_overrule(pair, sensor, stated_sensor):
            return None, Verdict(pair, f"{BY_SKY} and the array's output")
    elif array and not plainly_faces(array, stated_array):
        pair = evidence.array_by_sensor(stated_sensor)
        if pair and _both_overrule(pair, array, stated_array):
            return Verdict(pair, f"{BY_SKY} and the pyranometer's readings"), None
        # Shade can spoil the pair's fit, which must still side with the sky's.
        sides = not pair or margins_apart(pair.plane, stated_array, PAIR_MARGIN_DEG) > 1
        if sides and _sky_overrules(array, stated_array):
            return Verdict(array), None
    return None, None


def _with_sensor_off(evidence: PlaneFits, sensor: PlaneFit) -> tuple[Verdict | None, Verdict | None]:
    site = evidence.data.site
    stated = site.arrays[0]
    array_as_stated = evidence.array and plainly_faces(evidence.array, stated)
    if not array_as_stated and (array := evidence.array_by_sensor(sensor.plane)):
        together = margins_apart(array.plane, sensor.plane, PAIR_MARGIN_DEG) < 1
        if together and same_plane(stated, site.sensor_plane):
            return Verdict(sensor, f"{BY_SKY}, and the pyranometer faces the same way", True), None
        if overrules(array, stated, sky_margin_deg(array, stated)):
            return Verdict(array, f"{BY_SKY} and the pyranometer's readings"), Verdict(sensor)
    # The pair's fit is free of the haze, unless the array is shaded or itself a little off.
    pair = evidence.sensor_by_array()
    leeway = 1 if array_as_stated else 0.5
    if pair and is_sound(pair) and margins_apart(pair.plane, sensor.plane, SKY_MARGIN_DEG) < leeway:
        return None, Verdict(pair, f"{BY_SKY} and the array's output")
    return None, Verdict(sensor)


def _off(by_sky: PlaneFit, stated: Plane) -> float:
    return margins_apart(by_sky.plane, stated, SKY_MARGIN_DEG)


def _sky_overrules(by_sky: PlaneFit, stated: Plane) -> bool:
    return overrules(by_sky, stated, sky_margin_deg(by_sky, stated)) and not may_be_the_clock(by_sky, stated)


def _both_overrule(pair: PlaneFit, by_sky: PlaneFit, stated: Plane) -> bool:
    return overrules(pair, stated, PAIR_MARGIN_DEG) and by_sky.misfit(pair.plane) < by_sky.misfit(stated)
