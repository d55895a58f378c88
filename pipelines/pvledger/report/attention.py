"""Which sites need someone, why, and in what order."""

import statistics
from dataclasses import dataclass
from datetime import date
from zoneinfo import ZoneInfo

from pvledger.report.charts import is_thin
from pvledger.report.words import Row, Words

# About 1 % of a year's yield. Less is within the ledger's own error, and no reason to drive out.
MIN_AT_STAKE_KWH_PER_KW = 12
# Named losses that go on until somebody repairs them.
LASTING = ("shading", "other", "mismatch")
# A share this far above the fleet's median is more than the split's error.
STANDS_OUT = 0.02
# The findings that are about the plant. The others are about its measurements.
PLANT_FINDINGS = ("low_performance",)
MOST_FINDINGS = 3


@dataclass(frozen=True)
class Reason:
    symptom: str
    advice: str = ""
    cause: str | None = None  # for its colour


def visits(sites: list[Row], words: Words) -> list[tuple[Row, list[Reason]]]:
    """Those with something at stake, in the order given, which is the ranking's."""
    usual = {}
    for cause in LASTING:
        shares = [share for site in sites if (share := site[f"share_{cause}"]) is not None]
        usual[cause] = statistics.median(shares or [0])
    serving = [site for site in sites if site["state"] != "decommissioned"]
    return [(site, reasons) for site in serving if (reasons := _plant_reasons(site, usual, words))]


def past_outages(sites: list[Row], listed: set[str]) -> list[Row]:
    """Sites that need no visit now, but lost much to outages that have ended; the costliest first."""
    costly = [
        site | {"lost_kwh": kwh}
        for site in sites
        if site["site_id"] not in listed and site["state"] != "decommissioned"
        if (kwh := (site["share_outage"] or 0) * (site["reference_kwh"] or 0))
        >= MIN_AT_STAKE_KWH_PER_KW * site["rating_kw"]
    ]
    return sorted(costly, key=lambda site: -site["lost_kwh"])


def checks(sites: list[Row], words: Words) -> list[tuple[Row, list[Reason]]]:
    """Sites whose figures are not current, then those with open findings; the larger first."""
    listed = [(site, reasons) for site in sites if (reasons := _data_reasons(site, words))]
    urgent = ("quarantined", "failed", "stale", "no_data")
    return sorted(listed, key=lambda one: (one[0]["state"] not in urgent, -one[0]["rating_kw"]))


def _plant_reasons(site: Row, usual: dict[str, float], words: Words) -> list[Reason]:
    reasons = []
    for outage in site["outages"]:
        text = words.event(outage, site["timezone"])
        since = words.day(_day(outage, "start_time", site))
        symptom = words("reason.ongoing", title=text["title"], date=since, kwh=words.kwh(outage["lost_kwh"]))
        which = outage["inverter"] and words("event.inverter", name=outage["inverter"])
        reasons.append(Reason(words.sentences(symptom, which), text["advice"], "outage"))
    if site["main_cause"] and (site["at_stake_kwh"] or 0) >= MIN_AT_STAKE_KWH_PER_KW * site["rating_kw"]:
        main = [] if site["main_cause"] == "outage" and reasons else [site["main_cause"]]
        also = [cause for cause in usual if (site[f"share_{cause}"] or 0) > usual[cause] + STANDS_OUT]
        reasons += [_loss(site, cause, words) for cause in list(dict.fromkeys(main + also))[:2]]
    reasons += [_finding(row, words) for row in site["findings"] if row["kind"] in PLANT_FINDINGS][:1]
    if reasons and is_thin(site):
        reasons.append(Reason(words("reason.thin", share=words.percent(site["coverage"], 0))))
    if reasons and site["doubtful"]:
        reasons.append(Reason(words("reason.doubtful")))
    return reasons


def _loss(site: Row, cause: str, words: Words) -> Reason:
    name, share = words(f"cause.{cause}"), site[f"share_{cause}"]
    symptom = words("reason.loss" if share else "reason.some_loss", cause=name, share=words.percent(share))
    if cause == "outage" and site["last_outage"]:
        ended = words("reason.past", date=words.day(_day(site["last_outage"], "end_time", site)))
        return Reason(words.sentences(symptom, ended), words("reason.past_advice"), cause)
    return Reason(symptom, words(f"advice.{cause}"), cause)


def _data_reasons(site: Row, words: Words) -> list[Reason]:
    state, reasons = site["state"], []
    if state == "decommissioned":
        return []
    if state in ("quarantined", "failed"):
        reasons.append(Reason(words(f"reason.{state}"), words("reason.problem_advice")))
    elif state in ("stale", "no_data"):
        symptom = words(f"reason.{state}", date=words.day(site["last_date"]))
        reasons.append(Reason(symptom, words(f"reason.{state}_advice")))
    findings = [row for row in site["findings"] if row["kind"] not in PLANT_FINDINGS]
    return reasons + [_finding(row, words) for row in findings[:MOST_FINDINGS]]


def _finding(row: Row, words: Words) -> Reason:
    text = words.finding(row)
    symptom = words("reason.finding", when=text["when"], seen=text["seen"] or text["title"])
    return Reason(symptom, text["advice"])


def _day(event: Row, end: str, site: Row) -> date:
    return event[end].astimezone(ZoneInfo(site["timezone"])).date()
