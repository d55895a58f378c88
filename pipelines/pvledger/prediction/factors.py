"""Design factors: energy out over energy in at each step. docs/methods/prediction.md cites each."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pvledger.fleet.site import Site


@dataclass(frozen=True)
class Factors:
    """A cause that is not named is modelled, if it is angle, temperature, inverter or clipping, or else 1."""

    values: Mapping[str, float]
    sites: Mapping[str, int] = field(default_factory=dict)  # how many stand behind each measured one


# PVWatts (Dobos 2014): soiling, light-induced degradation and nameplate; mismatch; wiring and connections.
DEFAULT = Factors({"other": 0.98 * 0.985 * 0.99, "mismatch": 0.98, "dc_circuit": 0.98 * 0.995})
# JIS C 8907: irradiation's variation, with reflection, and ageing; load matching; circuit; inverter.
JIS = Factors({"angle": 1.0, "other": 0.97 * 0.95, "mismatch": 0.94, "dc_circuit": 0.97, "inverter": 0.90})

FLEET_CAUSES = ("shading", "angle", "other", "mismatch", "temperature", "inverter", "outage", "snow")
# One site's fault should not become the design.
MIN_SITES = 3
MIN_FACTOR = 0.75
MIN_MONTHS, MIN_COVERAGE = 12, 0.5
MAX_TILT_APART_DEG, MAX_AZIMUTH_APART_DEG = 10, 45
MAX_DISTANCE_DEG = 1.0


def measured_factors(months: pd.DataFrame) -> pd.DataFrame:
    """Each site's factors over its months of `losses_monthly`, with the columns of `sites` beside them."""
    months = months[(months["coverage"] >= MIN_COVERAGE) & (months["level"] >= 3)]
    groups = months.groupby("site_id")
    factors = months.filter(like="factor_").rename(columns=lambda name: name.removeprefix("factor_"))
    energy = factors.notna().mul(months["reference_kwh"], axis="index")
    means = (factors * energy).groupby(months["site_id"]).sum() / energy.groupby(months["site_id"]).sum()
    # Most sites do not state their wiring, whose loss is then in mismatch.
    means["mismatch"] *= means["dc_circuit"].fillna(1)
    means["inverter"] *= means["standby"].fillna(1)
    places = groups[["latitude", "longitude", "tilt", "azimuth", "mounting", "temp_coefficient"]].first()
    return means.join(places)[groups.size() >= MIN_MONTHS]


def fleet_factors(measured: pd.DataFrame, site: Site) -> Factors:
    """The means of the other sites that are comparable in what each factor depends on."""
    others = measured.drop(index=site.id, errors="ignore")
    plane = max(site.arrays, key=lambda array: array.rating_kw)
    apart_deg = np.hypot(others["latitude"] - site.latitude, others["longitude"] - site.longitude)
    near = apart_deg <= MAX_DISTANCE_DEG
    turned = ((others["azimuth"] - plane.azimuth + 180) % 360 - 180).abs()
    parallel = ((others["tilt"] - plane.tilt).abs() <= MAX_TILT_APART_DEG) & (turned <= MAX_AZIMUTH_APART_DEG)
    heat = 1 - (1 - others["temperature"]) * site.temp_coefficient / others["temp_coefficient"]
    comparable = {
        "angle": others["angle"][parallel],
        "temperature": heat[near & (others["mounting"] == site.mounting)],
        "snow": others["snow"][near],
        **{cause: others[cause] for cause in ("shading", "other", "mismatch", "inverter", "outage")},
    }
    comparable = {cause: values[values >= MIN_FACTOR] for cause, values in comparable.items()}
    counts = {cause: len(values) for cause, values in comparable.items()}
    counts = {cause: count for cause, count in counts.items() if count >= MIN_SITES}
    values = {cause: float(comparable[cause].mean()) for cause in counts}
    wiring = {"dc_circuit": 1.0} if "mismatch" in values else {}
    return Factors({**DEFAULT.values, **wiring, **values}, counts)
