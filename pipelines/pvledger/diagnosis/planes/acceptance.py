"""Whether a fit is good enough to be stated, and to overrule fleet.yaml."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pvledger.diagnosis.planes.fit import PlaneFit, lean
from pvledger.diagnosis.planes.pattern import Pattern
from pvledger.fleet.site import Plane
from pvledger.physics.sun import hourly_sun

# Tilt shows in the change of the seasons: this many months, whose noon suns differ by this much.
MIN_MONTHS = 4
MIN_SEASON_DEG = 20
# Real, partly shaded arrays stay under this misfit. Above it no one plane explains the pattern.
MAX_MISFIT = 0.8
# How far sound planes are fitted from the truth, with a margin: degrees east-west and north-south.
# Haze and a clock that is ten minutes off move a fit to the sky, but not one channel against the other.
SKY_MARGIN_DEG = (7, 12)
PAIR_MARGIN_DEG = (5, 7)
# A steep plane leans more on the winter sun and the ground, so the sky's margin grows by this share of tilt.
STEEP_MARGIN = 0.12
# A plane that beats its neighbours this far off is within half of that of the best.
SCREEN_DEG = 8
# The fitted plane must leave no more than this share of the stated one's misfit.
MAX_MISFIT_LEFT = 0.7
MIN_CELLS_PER_PART = 12
# Seasonal soiling mimics a tilt, but spoils the daily shapes. A true tilt may fit them this much worse.
SHAPE_LEEWAY = 0.04
# Clock errors that are tried as another explanation. A free plane also fits some of the haze, so a clock
# that comes within this factor of its misfit is as likely.
CLOCK_ERRORS_MIN = np.arange(10, 100, 10)
CLOCK_ALLOWANCE = 1.35


def spans_seasons(pattern: Pattern) -> bool:
    noon = np.degrees(np.arcsin(pattern.to_sun[2].max(axis=1)))
    return len(noon) >= MIN_MONTHS and np.ptp(noon) >= MIN_SEASON_DEG


def is_sound(fit: PlaneFit) -> bool:
    return fit.misfit(fit.plane) <= MAX_MISFIT


def plainly_faces(fit: PlaneFit, stated: Plane) -> bool:
    """True of most sound planes, without a search."""
    return fit.is_best_near(stated, SCREEN_DEG) and fit.misfit(stated) <= MAX_MISFIT


def margins_apart(one: Plane, other: Plane, margin_deg: tuple[float, float]) -> float:
    return float(np.hypot(*(lean(one) - lean(other)) / margin_deg))


def sky_margin_deg(fit: PlaneFit, stated: Plane) -> tuple[float, float]:
    east, north = SKY_MARGIN_DEG
    return east, north + STEEP_MARGIN * min(fit.plane.tilt, stated.tilt)


def overrules(fit: PlaneFit, stated: Plane, margin_deg: tuple[float, float]) -> bool:
    """Shade darkens a part of the sky, and soiling some months. A wrong plane shows in every part."""
    found = fit.plane
    return (
        margins_apart(found, stated, margin_deg) > 1
        and is_sound(fit)
        and fit.misfit(found) < MAX_MISFIT_LEFT * fit.misfit(stated)
        and fit.monthly_misfit(found).mean() < fit.monthly_misfit(stated).mean() + SHAPE_LEEWAY
        and all(fit.misfit(found, part) < fit.misfit(stated, part) for part in _parts(fit.pattern))
    )


def may_be_the_clock(fit: PlaneFit, stated: Plane) -> bool:
    """Whether the stated plane on a wrong clock explains the pattern as well as the fitted one."""
    pattern, best = fit.pattern, fit.misfit(fit.plane)
    # Stamps that are too early make a plane seem to face further east.
    for minutes in CLOCK_ERRORS_MIN * np.sign(lean(fit.plane)[0] - lean(stated)[0]):
        times = pattern.sun.index + pd.Timedelta(minutes=minutes)
        sun = hourly_sun(times, pattern.site.latitude, pattern.site.longitude)
        # A cell that the shift puts in the dark keeps a sliver of light, and counts against it.
        sun = sun.assign(zenith=sun["zenith"].clip(upper=88), sun_up=1.0)
        if replace(fit, pattern=replace(pattern, sun=sun)).misfit(stated) <= CLOCK_ALLOWANCE * best:
            return True
    return False


def _parts(pattern: Pattern) -> list[np.ndarray]:
    """Mornings, afternoons and the higher suns, as far as they have cells."""
    east, _, up = pattern.to_sun
    parts = [east > 0, east < 0, up > np.median(up[pattern.known])]
    return [part for part in parts if (part & pattern.known).sum() >= MIN_CELLS_PER_PART]
