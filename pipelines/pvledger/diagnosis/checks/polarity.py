"""A power channel with the wrong sign, as from a current transformer that was clipped on backwards."""

import numpy as np

from pvledger.diagnosis.findings import episodes
from pvledger.diagnosis.site_data import CheckResult, SiteData
from pvledger.timeseries.calendar import local_days
from pvledger.timeseries.daily import daily_max, daily_sum, day_numbers, in_runs, lasting
from pvledger.timeseries.samples import HOUR_S, INVERTER_PREFIX, SAMPLE_COLUMN

# No inverter draws this share of the rating for itself.
MAX_DRAW = 0.06
# Past this many ratings a value is an error code.
MAX_LOAD = 3
# Output rises and falls all day. An error code or a steady draw does not.
MIN_CHANGES = 4
MIN_DAYS = 2


def polarity(data: SiteData) -> CheckResult:
    samples, site, findings = data.samples, data.site, []
    parts = [name for name in samples if name.startswith(INVERTER_PREFIX)]
    # One reversed inverter of two would hide in their sum.
    columns = [("ac", name) for name in parts] + [
        (channel, SAMPLE_COLUMN[channel]) for channel in ("ac", "dc")
    ]
    for channel, name in columns:
        if name not in samples:
            continue
        values = samples[name].to_numpy()
        load = values / site.rating_kw * (len(parts) if name in parts else 1)
        if not (load < -MAX_DRAW).any():
            continue
        wrong = _reversed(load, day_numbers(local_days(samples.index, site.timezone)))
        if wrong.any():
            turned = {name: np.where(wrong, -values, values)}
            if name in parts:
                turned["ac_kw"] = samples["ac_kw"].to_numpy() - 2 * np.where(wrong, values, 0)
            mark = f"{channel}_corrected"
            samples = samples.assign(**turned, **{mark: np.maximum(samples.get(mark, 0.0), wrong)})
            evidence = f"It concerns {name.removeprefix(INVERTER_PREFIX)}." if name in parts else ""
            details = {"channel": channel, "corrected": True, "evidence": evidence}
            findings += episodes(
                "polarity_reversed", samples["seconds"][wrong] / HOUR_S, site.timezone, **details
            )
    return CheckResult(data.with_samples(samples) if findings else data, findings)


def _reversed(load: np.ndarray, day: np.ndarray) -> np.ndarray:
    load = np.where(np.abs(load) < MAX_LOAD, load, np.nan)
    falling = load < -MAX_DRAW
    changes = daily_sum(day, falling & (np.abs(np.diff(load, prepend=np.nan)) > 0))
    faulty = (changes >= MIN_CHANGES) & (daily_sum(day, load) < 0)
    runs = lasting(faulty, ~faulty & (daily_max(day, load) > MAX_DRAW), MIN_DAYS)
    # The clamp was turned at some hour of the first and the last day.
    return (in_runs(day, runs) & (load <= MAX_DRAW)) | (in_runs(day, runs, margin_days=1) & falling)
