"""Which way the pyranometer and the array really face."""

from dataclasses import replace

import numpy as np

from pvledger.diagnosis.findings import Finding
from pvledger.diagnosis.planes.acceptance import is_sound
from pvledger.diagnosis.planes.turned import held_for_a_time, hours_turned, in_some_months
from pvledger.diagnosis.planes.verdicts import PlaneFits, Verdict, verdicts
from pvledger.diagnosis.references import air_temperature, array_light, sunny_hours
from pvledger.diagnosis.site_data import CheckResult, Origin, SiteData
from pvledger.fleet.site import Array, Plane
from pvledger.physics.irradiation import on_array

# The fit is off by a few degrees of tilt, so a flatter array's azimuth could be any.
MIN_TILT_FOR_AZIMUTH_DEG = 7
# The air's swing about its yearly mean, for each degree of latitude, and the north's warmest day.
AIR_SWING_C_PER_DEG, WARMEST_DAY = 0.3, 205


def planes(data: SiteData) -> CheckResult:
    output, reading = _output(data), data.hours["poa_kwh_m2"].to_numpy()
    evidence = PlaneFits(data, output, sunny_hours(data, output), reading, sunny_hours(data, reading))
    if evidence.array and is_sound(evidence.array):
        data = replace(data, fitted=data.fitted | _fitted(evidence.array.plane))

    of_array, of_sensor = verdicts(evidence)
    if not (of_array or of_sensor):
        of_sensor = in_some_months(evidence)
    findings: list[Finding] = []
    for verdict, repair in ((of_array, _turn_array), (of_sensor, _turn_sensor)):
        if verdict:
            data, found = repair(data, verdict, evidence)
            findings += found
    return CheckResult(data, findings)


def _output(data: SiteData) -> np.ndarray:
    """With no temperature at all, a usual year's stands in: cold modules would pass for a steeper plane."""
    hours, site = data.hours, data.site
    unknown = np.isnan(air_temperature(hours)) & hours["temp_module_c"].isna().to_numpy()
    if not unknown.any():
        return array_light(data)
    season = np.cos(2 * np.pi * (data.days.day_of_year.to_numpy() - WARMEST_DAY) / 365.25)
    warmer_c = AIR_SWING_C_PER_DEG * site.latitude * season
    return array_light(data) / (1 + site.coefficient_per_c * warmer_c * unknown)


def _turn_array(data: SiteData, verdict: Verdict, evidence: PlaneFits) -> CheckResult:
    site, plane, stated = data.site, verdict.fit.plane, data.site.arrays[0]
    finding = _finding("array_orientation", data, verdict, stated, np.full(len(data.sky), True))
    if held_for_a_time(verdict.fit, plane, stated):
        note = " Some months fit the stated plane better: if the array was rebuilt, date that under changes."
        return CheckResult(data, [replace(finding, corrected=False, evidence=finding.evidence + note)])
    arrays = tuple(Array(rating_kw=one.rating_kw, **plane.model_dump()) for one in site.arrays)
    sensor = plane if verdict.with_sensor else site.sensor_plane
    site = site.model_copy(update={"arrays": arrays, "sensor": sensor})
    others = {name: value for name, value in data.fitted.items() if name != "fitted_azimuth"}
    return CheckResult(replace(data, site=site, fitted=others | _fitted(plane)), [finding])


def _turn_sensor(data: SiteData, verdict: Verdict, evidence: PlaneFits) -> CheckResult:
    site, plane, stated = data.site, verdict.fit.plane, data.site.sensor_plane
    turned = np.full(len(data.sky), True)
    if evidence.sensor and held_for_a_time(evidence.sensor, plane, stated):
        turned = hours_turned(evidence, plane, stated)
    finding = _finding("sensor_misaligned", data, verdict, stated, turned)
    if turned.all():
        return CheckResult(replace(data, site=site.model_copy(update={"sensor": plane})), [finding])
    # A site has one sensor plane, so these hours are carried to the stated one.
    reading = data.hours["poa_kwh_m2"].clip(lower=0)
    light = on_array(reading, data.sky, plane, [Array(rating_kw=1, **stated.model_dump())])
    return CheckResult(data.with_channel("poa", turned, light["poa_kwh_m2"], Origin.corrected), [finding])


def _fitted(plane: Plane) -> dict[str, float]:
    has_azimuth = plane.tilt >= MIN_TILT_FOR_AZIMUTH_DEG
    return {"fitted_tilt": plane.tilt} | ({"fitted_azimuth": plane.azimuth} if has_azimuth else {})


def _finding(kind: str, data: SiteData, verdict: Verdict, stated: Plane, hours: np.ndarray) -> Finding:
    plane = verdict.fit.plane
    given = f"{stated.tilt:.0f}° at azimuth {stated.azimuth:.0f}°" if stated.tilt else "level plane"
    evidence = (
        f"Its sunny hours fit a tilt of {plane.tilt:.0f}° at azimuth {plane.azimuth:.0f}° better than "
        f"the stated {given}, by {verdict.witnesses}."
    )
    logged = data.hours[["poa_kwh_m2", "ac_kwh", "dc_kwh"]].notna().any(axis="columns").to_numpy()
    days = data.days[hours & logged]
    return Finding(kind, days[0].date(), days[-1].date(), plane.azimuth, corrected=True, evidence=evidence)
