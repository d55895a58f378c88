"""Our plane-to-horizontal inversion beside pvlib's, on a simulated year: python -m benchmarks.inversion"""

import sys
import time

import numpy as np
import pandas as pd
from pvlib import irradiance

from pvledger.fleet.site import Plane
from pvledger.physics.irradiation import BLIND_INCIDENCE_DEG
from pvledger.physics.sky import ALBEDO, angle_of_incidence, horizontal_from_plane, on_plane
from pvledger.physics.sun import hourly_sun

PLANES = (Plane(tilt=30, azimuth=180), Plane(tilt=25, azimuth=90))
MIN_SPEED_RATIO = 100
AGREEMENT_W_M2 = 1
# One run of ours is too short to time.
REPEATS = 10


def compare(plane: Plane, sun: pd.DataFrame, ghi: np.ndarray) -> bool:
    """Print a row of the table, and tell whether it meets the targets."""
    poa = on_plane(ghi, sun, plane).total
    start = time.process_time()
    for _ in range(REPEATS):
        ours = horizontal_from_plane(poa, sun, plane)
    our_seconds = (time.process_time() - start) / REPEATS

    start = time.process_time()
    theirs = irradiance.ghi_from_poa_driesse_2024(
        *(plane.tilt, plane.azimuth, sun["zenith"].to_numpy(), sun["azimuth"].to_numpy(), poa * 1000),
        dni_extra=sun["extra_normal_kw_m2"].to_numpy() * 1000,
        albedo=ALBEDO,
    )
    ratio = (time.process_time() - start) / our_seconds

    apart = np.abs(ours * 1000 - theirs)
    agree = (apart <= AGREEMENT_W_M2) | (np.isnan(ours) & np.isnan(theirs))
    facing = angle_of_incidence(sun, plane) <= BLIND_INCIDENCE_DEG
    print(
        f"| {plane.tilt:g}°, {plane.azimuth:g}° | {len(sun)} | {apart[facing].max():.2f} W/m² "
        f"| {agree.mean():.1%} | {ratio:.0f} |"
    )
    return bool(agree[facing].all() and ratio >= MIN_SPEED_RATIO)


def main() -> int:
    sun = hourly_sun(pd.date_range("2023-01-01", periods=8760, freq="h", tz="UTC"), 35.69, 139.75)
    sun = sun[sun["sun_up"] == 1]
    ghi = sun["extra_kwh_m2"].to_numpy() * np.random.default_rng(0).uniform(0.05, 0.78, len(sun))
    print("| tilt, azimuth | hours | largest difference, θ ≤ 75° | all hours within 1 W/m² | times as fast |")
    print("|---|--:|--:|--:|--:|")
    met = [compare(plane, sun, ghi) for plane in PLANES]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
