"""Values that no sensor in working order can give."""

import numpy as np

from pvledger.diagnosis.check import Check
from pvledger.diagnosis.sample_repairs import drop_samples, logged_channels
from pvledger.diagnosis.site_data import CheckResult, SiteData

LIMITS = {
    # A pyranometer's night offset is a few W/m²; a cloud's edge can lift minutes far above a clear sky.
    "poa": (-0.05, 1.8),
    "ghi": (-0.05, 1.8),
    "temp_module": (-50, 95),
    "temp_air": (-60, 60),
    "wind_speed": (0, 75),
    "dc_voltage": (-50, 2000),
    "ac_voltage": (0, 40_000),
}
# Shares of the rating. The upper ones are Oozeki's (2004); the floor leaves room for the inverter's own draw.
MAX_SHARE = {"ac": 1.2, "dc": 1.4}
MIN_SHARE = -0.1
# A limit that this share of all output passes says that the rating is wrong, not the meter.
MAX_OUTLIER_SHARE = 0.05
# Past this, even a wrong rating explains nothing.
MAX_RATING_ERROR = 10


def fit_rating_kw(history: SiteData) -> float:
    """The registry's rating, or a larger one that the output shows and that dropping would hide."""
    ac_kw, rating_kw = history.samples["ac_kw"].to_numpy(), history.site.rating_kw
    output = np.unique(ac_kw[(ac_kw > 0) & (ac_kw < MAX_RATING_ERROR * rating_kw)])
    if len(output) < 1 / MAX_OUTLIER_SHARE:
        return rating_kw
    usual_peak = float(np.quantile(output, 1 - MAX_OUTLIER_SHARE))
    # Usual peaks are about three quarters of a rating.
    return usual_peak / 0.75 if usual_peak > rating_kw else rating_kw


def drop_impossible(rating_kw: float, data: SiteData) -> CheckResult:
    channels = logged_channels(data)
    limits = LIMITS | {name: (MIN_SHARE * rating_kw, share * rating_kw) for name, share in MAX_SHARE.items()}
    bad = {
        name: (channels[name] < low) | (channels[name] > high)
        for name, (low, high) in limits.items()
        if name in channels
    }
    return drop_samples(data, "outliers", bad)


impossible_values = Check("impossible_values", fit_rating_kw, drop_impossible)
