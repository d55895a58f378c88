"""Values that no sensor in working order can give."""

import numpy as np

from pvledger.diagnosis.dropping import drop_samples, logged_channels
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
# Shares of the rating. The ceilings are Oozeki's (2004); the floor leaves room for the inverter's own draw.
MAX_SHARE = {"ac": 1.2, "dc": 1.4}
MIN_SHARE = -0.1
# A ceiling that this share of all output passes says that the rating is wrong, not the meter.
MAX_OUTLIER_SHARE = 0.05
# Past this, even a wrong rating explains nothing.
MAX_RATING_ERROR = 10


def impossible_values(data: SiteData) -> CheckResult:
    channels = logged_channels(data)
    limits = dict(LIMITS)
    rating_kw = _rating_shown(channels.get("ac", np.empty(0)), data.site.rating_kw)
    for name, share in MAX_SHARE.items():
        limits[name] = (MIN_SHARE * rating_kw, share * rating_kw)
    bad = {
        name: (channels[name] < low) | (channels[name] > high)
        for name, (low, high) in limits.items()
        if name in channels
    }
    return drop_samples(data, "outliers", bad)


def _rating_shown(ac_kw: np.ndarray, rating_kw: float) -> float:
    """The registry's rating, or a larger one that the output shows and that dropping would hide."""
    output = np.unique(ac_kw[(ac_kw > 0) & (ac_kw < MAX_RATING_ERROR * rating_kw)])
    if len(output) < 1 / MAX_OUTLIER_SHARE:
        return rating_kw
    usual_peak = float(np.quantile(output, 1 - MAX_OUTLIER_SHARE))
    # Usual peaks are about three quarters of a rating.
    return usual_peak / 0.75 if usual_peak > rating_kw else rating_kw
