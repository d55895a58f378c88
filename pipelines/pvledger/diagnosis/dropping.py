"""Dropping samples. They become null: a zero would turn a sensor's fault into a loss."""

import numpy as np

from pvledger.diagnosis.findings import episodes
from pvledger.diagnosis.overrides import columns_of
from pvledger.diagnosis.site_data import CheckResult, SiteData
from pvledger.timeseries.samples import HOUR_S, SAMPLE_COLUMN


def drop_samples(data: SiteData, kind: str, bad: dict[str, np.ndarray]) -> CheckResult:
    """Null the samples flagged for each channel, with a finding for each episode."""
    samples, findings = data.samples, []
    for channel, flags in bad.items():
        column = SAMPLE_COLUMN[channel]
        if flags.any():
            affected_h = samples["seconds"][flags & samples[column].notna()] / HOUR_S
            findings += episodes(kind, affected_h, data.site.timezone, channel=channel, corrected=True)
            dropped = {name: samples[name].mask(flags) for name in columns_of(channel, samples)}
            samples = samples.assign(**dropped)
    return CheckResult(data if samples is data.samples else data.with_samples(samples), findings)


def logged_channels(data: SiteData) -> dict[str, np.ndarray]:
    samples = data.samples
    return {channel: samples[name].to_numpy() for channel, name in SAMPLE_COLUMN.items() if name in samples}
