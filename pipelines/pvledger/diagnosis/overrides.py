"""The operator's word in fleet.yaml: excluded periods, known corrections, repairs switched off."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from pvledger.diagnosis.findings import Finding
from pvledger.diagnosis.site_data import CheckResult, SiteData
from pvledger.fleet.site import Correction, Period, Site
from pvledger.timeseries.calendar import local_days
from pvledger.timeseries.samples import GAP_COLUMN, INVERTER_PREFIX, SAMPLE_COLUMN, TOTAL_COLUMNS
from pvledger.timeseries.shifting import shifted


def during(times: pd.DatetimeIndex, period: Period | Finding, timezone: str) -> np.ndarray:
    days = local_days(times, timezone).to_numpy().astype("datetime64[D]")
    return (days >= np.datetime64(period.start_date)) & (days <= np.datetime64(period.end_date))


def columns_of(channel: str, samples: pd.DataFrame) -> list[str]:
    """A channel's column, and for AC also those of its inverters and its totals."""
    own = (SAMPLE_COLUMN[channel], *((GAP_COLUMN, TOTAL_COLUMNS[0]) if channel == "ac" else ()))
    return [name for name in samples if name in own or (channel == "ac" and name.startswith(INVERTER_PREFIX))]


def excluded(times: pd.DatetimeIndex, site: Site, channel: str) -> np.ndarray:
    """What fleet.yaml excludes, and whatever lies outside the site's service."""
    service = Period(start_date=site.commissioned or date.min, end_date=site.decommissioned or date.max)
    periods = [during(times, one, site.timezone) for one in site.exclude if one.channel in (None, channel)]
    return np.any([~during(times, service, site.timezone), *periods], axis=0)


def exclusions(data: SiteData) -> CheckResult:
    site, samples = data.site, data.samples
    if not (site.exclude or site.commissioned or site.decommissioned):
        return CheckResult(data, [])
    for channel in SAMPLE_COLUMN:
        if names := columns_of(channel, samples):
            dropped = excluded(samples.index, site, channel)
            samples = samples.assign(**{name: samples[name].mask(dropped) for name in names})
    return CheckResult(data.with_samples(samples), [])


def stated_corrections(data: SiteData) -> CheckResult:
    """All but a thermocouple's, which needs the hours' air temperature and is left to its check."""
    samples = data.samples
    # The clock goes last, so that every period is counted on the logger's.
    minutes = np.zeros(len(samples))
    for correction in data.site.corrections:
        inside = during(samples.index, correction, data.site.timezone)
        if correction.kind == "clock_shift":
            minutes += inside * (correction.value or 0)
        elif correction.kind != "thermocouple_reversed":
            channel = "poa" if correction.kind == "sensor_sensitivity" else correction.channel
            samples = scaled(samples, channel, inside, _factor(correction))
    return CheckResult(data.with_samples(shifted(samples, minutes) if minutes.any() else samples), [])


def scaled(samples: pd.DataFrame, channel: str, where: np.ndarray, factor: float) -> pd.DataFrame:
    """The samples with a channel multiplied in some rows, and marked as corrected there."""
    columns = {name: samples[name] * np.where(where, factor, 1) for name in columns_of(channel, samples)}
    mark = f"{channel}_corrected"
    return samples.assign(**columns, **{mark: np.maximum(samples.get(mark, 0.0), where)})


def apply_overrides(before: SiteData, outcome: CheckResult) -> CheckResult:
    """A check's outcome without the repairs that are switched off, or that a stated correction pre-empts."""
    after, findings = outcome
    refused = [finding for finding in findings if finding.corrected and _is_refused(finding, before)]
    if not refused:
        return outcome
    if after.site != before.site:
        # The planes are fitted together, and stand or fall together.
        refused = findings
    findings = [replace(finding, corrected=False) if finding in refused else finding for finding in findings]
    if not any(finding.corrected for finding in findings):
        return CheckResult(replace(before, fitted=after.fitted), findings)

    def restored(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
        zone = before.site.timezone
        undo, redo = (
            np.any([during(rows.index, one, zone) for one in refused], axis=0) for rows in (old, new)
        )
        return pd.concat([old[undo], new[~redo]]).sort_index(kind="stable")

    if after.repaired_hours is None:
        return CheckResult(after.with_samples(restored(before.samples, after.samples)), findings)
    return CheckResult(after.with_hours(restored(before.hours, after.hours)), findings)


def _factor(correction: Correction) -> float:
    return -1 if correction.value is None else 1 / correction.value


def _is_refused(finding: Finding, data: SiteData) -> bool:
    stated = (one for one in data.site.corrections if one.kind == finding.kind)
    alike = (one for one in stated if one.kind != "polarity_reversed" or one.channel == finding.channel)
    overlapping = any(one.overlaps(finding.start_date, finding.end_date) for one in alike)
    return overlapping or finding.kind in data.site.no_repair
