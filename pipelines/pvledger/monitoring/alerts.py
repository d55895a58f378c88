"""Alerts: each fault in words, with what it costs."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from fractions import Fraction

import numpy as np

from pvledger.fleet.site import Site
from pvledger.monitoring.comparison import Comparison, Fault

EPOCH = date(1970, 1, 1)
# A day's cost is the fault's share of what these last days should have made.
RECENT_DAYS = 14
# Japan's low-voltage plants of this size and more have several inverters. Smaller sites have one.
SEVERAL_INVERTERS_KW = 10
AGAINST = {
    "sensor": "its pyranometer",
    "neighbours": "its neighbours",
    "station": "the weather station",
    "clear_sky": "clear days",
    "siblings": "its siblings",
}
NUMBERS = ["no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]


@dataclass(frozen=True)
class Alert:
    """A row of `alerts`, less `site_id` and what an acknowledgement adds. Manifests store these names."""

    alert_id: str
    kind: str
    start_date: date
    raised_date: date
    end_date: date | None
    message: str
    inverter: str | None = None
    string: str | None = None
    basis: str | None = None
    lost_kwh: float | None = None
    lost_share: float | None = None
    lost_money: float | None = None
    lost_kwh_per_day: float | None = None
    lost_money_per_day: float | None = None
    step: float | None = None  # not published: the share of the site that a sudden fault took, for the ledger

    def ended(self, day: date) -> "Alert":
        """The alert with this end, if it had none."""
        return replace(self, end_date=self.end_date or max(day, self.start_date))


@dataclass(frozen=True)
class Subject:
    """What a fault concerns, and what its alert is worded from."""

    site: Site
    currency: str
    first_day: int  # since 1970
    whole: Comparison | None = None  # of the site
    own: Comparison | None = None
    inverter: str | None = None
    strings: tuple[str, ...] = ()
    kwh_per_unit: np.ndarray | float = 1.0  # by day, for a string's Ah
    logs_inverters: bool = False
    snow_unknown: np.ndarray | None = None  # by day


def alert_of(fault: Fault, subject: Subject) -> Alert:
    site, episode = subject.site, fault.episode
    start, raised = (EPOCH + timedelta(subject.first_day + day) for day in (episode.start, episode.raised))
    end = None if episode.end is None else EPOCH + timedelta(subject.first_day + episode.end)
    string, device = ", ".join(subject.strings) or None, (subject.strings or [subject.inverter])[0]
    # The kind is in it because a site can stop on the evening that proves a fall.
    alert_id = f"{site.id}-{raised:%Y%m%d}-{fault.kind}"
    if device:
        # A header may hold anything, and an id is typed on a command line.
        alert_id += "-" + hashlib.sha256(device.encode()).hexdigest()[:6]
    name = f"String {string}" if string else f"Inverter {subject.inverter}" if device else "The site"
    when = f"since {start}" if end is None else f"from {start} to {end}"
    has, been = ("has ", "has been") if end is None else ("", "was")
    if fault.kind == "silence" or not (subject.whole and subject.own):
        others = "the other devices" if device else "other sites"
        message = f"{name} {has}logged nothing {when}, while {others} did. Its output is unknown. " + (
            "Check it, and its link to the logger."
            if device
            else "Check the logger, its link and logger.source."
        )
        return Alert(alert_id, "no_data", start, raised, end, message, subject.inverter, string)

    priced = ~np.isnan(fault.lost * subject.kwh_per_unit + subject.whole.expected)
    lost_kwh = max(float(np.sum(fault.lost * subject.kwh_per_unit, where=priced)), 0)
    share = min(lost_kwh / max(np.sum(subject.whole.expected, where=priced), 1e-9), 1)
    usual = (subject.own.expected * subject.kwh_per_unit)[: None if episode.end is None else episode.end + 1]
    usual = usual[~np.isnan(usual)][-RECENT_DAYS:]
    per_day = fault.share * float(usual.mean()) if priced.any() and len(usual) else None
    tariff, basis = site.tariff_per_kwh, subject.own.basis[episode.raised]
    against = AGAINST[basis or "clear_sky"]
    short = f"{fault.share:.0%} short"
    seen = {
        "stop": f"{name} {has}delivered nothing {when}, though {against} showed sun enough.",
        "fall": f"{name} {been} {short} {when}, against {against}.",
        "first": f"{name} {been} {short} of its rating {when}, against {against}.",
        "decline": f"{name} {been} sinking {when}, to {short} against {against}.",
    }[fault.kind]
    cost = ""
    if per_day is not None:
        money = f" ({_about(per_day * tariff)} {subject.currency})" if tariff else ""
        cost = f"It {'cost' if end else 'costs'} about {_about(per_day)} kWh{money} a day."
    kind = {
        "fall": "low_output",
        "first": "low_output",
        "decline": "decline",
        "stop": "inverter_stop" if device else "stop",
    }[fault.kind]
    known = per_day is not None
    return Alert(
        alert_id,
        "low_output" if string and fault.kind == "stop" else kind,
        start,
        raised,
        end,
        " ".join(filter(None, [seen, cost, f"Likely cause: {_cause(fault, subject, fault.share)}."])),
        subject.inverter,
        string,
        basis,
        round(lost_kwh, 3) if known else None,
        round(share, 4) if known else None,
        round(lost_kwh * tariff, 2) if known and tariff else None,
        None if per_day is None else round(per_day, 3),
        round(per_day * tariff, 2) if per_day is not None and tariff else None,
        1.0 if kind == "stop" else min(round(share, 3), 0.98) if fault.kind in ("stop", "fall") else None,
    )


def _cause(fault: Fault, subject: Subject, share: float) -> str:
    if fault.kind == "decline":
        return "dirt, or weeds and trees that have grown"
    if fault.kind == "first":
        return "a part that was down from the first day, or else a wrong rating_kw"
    if subject.strings:
        return "a blown fuse or an open connector" if fault.kind == "stop" else "failed or covered modules"
    if fault.kind == "stop" and subject.inverter:
        return "that inverter or its breaker has tripped"
    if fault.kind == "stop":
        snow = subject.snow_unknown is not None and subject.snow_unknown[fault.episode.start]
        return "a tripped breaker or inverter, or the grid" + (", unless it has snowed" if snow else "")
    several = subject.site.rating_kw >= SEVERAL_INVERTERS_KW and not (
        subject.inverter or subject.logs_inverters
    )
    return _in_words(share, "inverter" if several else "string")


def _in_words(share: float, part: str) -> str:
    if share < 0.09:
        return "a lost string, or something on the modules"
    if share > 0.85:
        return f"nearly every {part} is down, or the meter's scale has changed"
    some = Fraction(1, min(round(1 / share), 10)) if share < 0.55 else Fraction(share).limit_denominator(5)
    return (
        f"about {NUMBERS[some.numerator]} {part}{'s' * (some.numerator > 1)} in {NUMBERS[some.denominator]}"
    )


def _about(value: float) -> str:
    """To two figures."""
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"


def in_order(alerts: Iterable[Alert]) -> list[Alert]:
    return sorted(alerts, key=lambda alert: (alert.raised_date, alert.alert_id))
