"""The causes of loss, in the order in which energy meets them on its way to the meter."""

CAUSES = (
    "shading",
    "angle",
    "other",
    "mismatch",
    "dc_circuit",
    "temperature",
    "standby",
    "inverter",
    "outage",
    "snow",
    "clipping",
    "curtailment",
    "unattributed",
)
LOSS_COLUMNS = tuple(f"loss_{cause}_kwh" for cause in CAUSES)
FACTOR_COLUMNS = tuple(f"factor_{cause}" for cause in CAUSES)
# From this SV level up, a pyranometer measured the irradiation. Below it, K and every loss are estimates.
SENSOR_LEVEL = 2
