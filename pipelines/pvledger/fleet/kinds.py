"""The kinds of finding, as fleet.yaml may name them."""

from typing import Literal

RepairKind = Literal[
    "clock_shift",
    "thermocouple_reversed",
    "polarity_reversed",
    "stuck",
    "contradiction",
    "sensor_misaligned",
    "array_orientation",
    "sensor_shading",
    "sensor_sensitivity",
    "sensor_soiling",
]
FindingKind = Literal[RepairKind, "outliers", "gap", "no_station", "rating_suspect", "low_performance"]

# The least and the most that a stated correction's value may be, and what it means.
CORRECTION_VALUES = {
    "clock_shift": (-780, 780, "the minutes to add"),
    "sensor_sensitivity": (0.2, 5, "measured over true irradiation"),
    "meter_scale": (0.01, 100, "measured over true energy"),
}
