"""The kinds of finding: what each is called, what its value means, and what to do."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["info", "warning", "critical"]


@dataclass(frozen=True)
class Kind:
    unit: str
    severity: Severity
    seen: str  # may use {value} and {channel}
    advice: str
    # Episodes that come this close are one fault...
    join_days: int = 1
    # ...if their values are this close. Hours add up instead.
    join_within: float = float("inf")


KINDS = {
    "outliers": Kind(
        "h",
        "warning",
        "{channel} held error codes or impossible values for {value:g} h, which were dropped.",
        "If it goes on, check that sensor and its wiring.",
        join_days=92,
    ),
    "stuck": Kind(
        "h",
        "warning",
        "{channel} repeated one value for {value:.0f} h, which were dropped.",
        "Check the link between that sensor and the logger.",
        join_days=14,
    ),
    "no_station": Kind(
        "",
        "info",
        "No weather station within 50 km has sunshine for this period, so a clear sky is the witness.",
        "In Japan, run without --offline, or list a station and its files in fleet.yaml.",
    ),
    "gap": Kind(
        "h",
        "info",
        "No AC was logged for {value:.0f} h of daylight. These hours are in no sum and count as no outage.",
        "If the logger still holds them, export them and run again.",
        join_days=14,
    ),
}
