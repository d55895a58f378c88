"""The channels that a logger can have, and the units that fit each."""

from typing import Literal

Channel = Literal[
    "poa",
    "ghi",
    "dc",
    "ac",
    "temp_module",
    "temp_air",
    "wind_speed",
    "dc_voltage",
    "dc_current",
    "ac_voltage",
]

_SUNLIGHT = ("W/m2", "kW/m2", "Wh/m2", "kWh/m2", "MJ/m2")
_ELECTRICITY = ("W", "kW", "MW", "Wh", "kWh", "MWh")
_TEMPERATURE = ("degC", "degF")

UNITS: dict[Channel, tuple[str, ...]] = {
    "poa": _SUNLIGHT,
    "ghi": _SUNLIGHT,
    "dc": _ELECTRICITY,
    "ac": _ELECTRICITY,
    "temp_module": _TEMPERATURE,
    "temp_air": _TEMPERATURE,
    "wind_speed": ("m/s", "mph"),
    "dc_voltage": ("V",),
    "dc_current": ("A",),
    "ac_voltage": ("V",),
}

# Only these add up over time, so only these can be a counter's.
ENERGY_UNITS = ("Wh", "kWh", "MWh", "Wh/m2", "kWh/m2", "MJ/m2")
