"""Dropping samples. They become null: a zero would turn a sensor's fault into a loss."""

import numpy as np

from pvledger.diagnosis.findings import episodes
from pvledger.diagnosis.operator import columns_of
from pvledger.diagnosis.record import Outcome, Record
from pvledger.physics.samples import HOUR_S, SAMPLE_COLUMN


def drop_samples(record: Record, kind: str, bad: dict[str, np.ndarray]) -> Outcome:
    """Null the samples flagged for each channel, with a finding for each episode."""
    samples, findings = record.samples, []
    for channel, flags in bad.items():
        column = SAMPLE_COLUMN[channel]
        if flags.any():
            affected_h = samples["seconds"][flags & samples[column].notna()] / HOUR_S
            findings += episodes(kind, affected_h, record.site.timezone, channel=channel, corrected=True)
            dropped = {name: samples[name].mask(flags) for name in columns_of(channel, samples)}
            samples = samples.assign(**dropped)
    return Outcome(record if samples is record.samples else record.with_samples(samples), findings)


def logged_channels(record: Record) -> dict[str, np.ndarray]:
    samples = record.samples
    return {channel: samples[name].to_numpy() for channel, name in SAMPLE_COLUMN.items() if name in samples}
