"""Channels that cannot all be right: output in the dark, output without light, and AC at odds with DC."""

import numpy as np
import pandas as pd

from pvledger.diagnosis.findings import Finding, episodes
from pvledger.diagnosis.references import maybe_snow
from pvledger.diagnosis.site_data import HOUR_COLUMN, CheckResult, Origin, SiteData
from pvledger.timeseries.daily import daily_max, daily_sum, day_numbers, in_runs, lasting

# An hour after sunset, this share of the rating or of full sun is no offset any more.
MAX_IN_THE_DARK = 0.03
# The gloomiest day gives a working pyranometer more than this in its best hour, in kWh/m².
MIN_DAYLIGHT_KWH_M2 = 0.004
HIGH_SUN_ZENITH, MIN_HIGH_SUN_HOURS = 70, 3
# An array at this load has light, and a pyranometer in its place would read about as much.
LIT_LOAD = 0.15
BLIND_SHARE = 0.04
# At such loads an inverter passes on 80 to 99 %. The margins are for the two meters.
MIN_EFFICIENCY, MAX_EFFICIENCY = 0.72, 1.04
# A single hour needs more, since the two may be sampled at different moments.
HOUR_EFFICIENCY, HOUR_MARGIN = 1.15, 0.03
MIN_DAYS = 3
MIN_LIT_HOURS = 20
# A meter with the wrong scale keeps its ratio to within this.
STEADY = 0.03
# Output over rating times light, where the site has shown no figure of its own.
USUAL_YIELD = 0.85


def output_in_the_dark(data: SiteData) -> CheckResult:
    lit = np.convolve(data.hours["sun_up"].to_numpy(), np.ones(3))[1:-1] > 0
    findings = []
    for channel in ("poa", "dc", "ac"):
        limit = MAX_IN_THE_DARK * (1 if channel == "poa" else data.site.rating_kw)
        wrong = ~lit & (data.hours[HOUR_COLUMN[channel]].to_numpy() > limit)
        data, found = _replaced(data, channel, wrong, "It showed light or output at night.")
        findings += found
    return CheckResult(data, findings)


def blind_sensor(data: SiteData) -> CheckResult:
    hours, day = data.hours, day_numbers(data.days)
    poa, load = hours["poa_kwh_m2"].to_numpy(), hours["ac_kwh"].to_numpy() / data.site.rating_kw
    high_sun = daily_sum(day, (hours["zenith"].to_numpy() < HIGH_SUN_ZENITH) & ~np.isnan(poa))
    dead = (daily_max(day, poa) < MIN_DAYLIGHT_KWH_M2) & (high_sun >= MIN_HIGH_SUN_HOURS)
    wrong = (dead[day] & ~np.isnan(poa)) | ((load > LIT_LOAD) & (poa < BLIND_SHARE * load))
    if not wrong.any():
        return CheckResult(data, [])
    if maybe_snow(hours)[wrong].all():
        return _replaced(data, "poa", wrong, "It read no light by day, probably under snow.", severity="info")
    return _replaced(data, "poa", wrong, "It read no light by day.")


def ac_against_dc(data: SiteData) -> CheckResult:
    """Which of the two is wrong is for the light to say. Without it, the AC meter is trusted."""
    ac, dc, light = _loads(data)
    if np.isnan(dc).all():
        return CheckResult(data, [])
    day = day_numbers(data.days)
    # A stopped inverter is a loss, and no contradiction.
    lit = (np.fmax(ac, dc) > LIT_LOAD) & (ac > 0) & ~np.isnan(dc)
    ratio = np.where(lit, ac / np.maximum(dc, 1e-3), np.nan)
    above = daily_sum(day, (ac - MAX_EFFICIENCY * dc) * lit) > 0
    below = daily_max(day, ratio) < MIN_EFFICIENCY
    judged = daily_sum(day, lit) > 0
    sound = lit & ~(above | below)[day]
    findings = []
    for faulty in (above, below):
        for run in lasting(faulty, judged & ~faulty, MIN_DAYS):
            shown = np.flatnonzero(faulty[run]) + run.start
            data, found = _mend_run(data, in_runs(day, [slice(shown[0], shown[-1] + 1)]), ratio, sound)
            findings += found

    ac, dc, light = _loads(data)
    odd = ac > HOUR_EFFICIENCY * np.maximum(dc, 0) + HOUR_MARGIN
    ac_is_off = np.abs(ac - USUAL_YIELD * light) > np.abs(dc - USUAL_YIELD * light) + HOUR_MARGIN
    for channel, wrong in (("ac", odd & ac_is_off), ("dc", odd & ~ac_is_off)):
        data, found = _replaced(data, channel, wrong, "AC exceeded DC.")
        findings += found
    return CheckResult(data, findings)


def _mend_run(data: SiteData, run: np.ndarray, ratio: np.ndarray, sound: np.ndarray) -> CheckResult:
    ac, dc, light = _loads(data)
    lit = run & ~np.isnan(ratio)
    efficiency = float(np.median(ratio[lit]))
    evidence = f"AC was {efficiency:.2f} times DC." if efficiency < 10 else "There was AC without DC."
    shown, usual = lit & (light > LIT_LOAD), sound & (light > LIT_LOAD)
    has_usual = usual.sum() >= MIN_LIT_HOURS

    def departure(load: np.ndarray) -> float:
        expected = np.median(load[usual] / light[usual]) if has_usual else USUAL_YIELD
        return abs(np.log(max(np.median(load[shown] / light[shown]), 1e-3) / expected))

    if not shown.any() or departure(dc) >= departure(ac) or (not has_usual and efficiency > 1):
        return _replaced(data, "dc", run & ~np.isnan(dc), evidence)
    if not has_usual:
        details = {"channel": "ac", "evidence": f"{evidence} The meter or the inverter is at fault."}
        return CheckResult(data, _findings(data, run & ~np.isnan(ac), **details))
    if np.median(np.abs(ratio[lit] / efficiency - 1)) > STEADY:
        return _replaced(data, "ac", run & ~np.isnan(ac), evidence)
    factor = np.median(ratio[usual]) / efficiency
    # The hours in which the scale changed fit neither side, and are dropped.
    fits = ~(np.abs(ratio / efficiency - 1) > 3 * STEADY)
    scaled = np.where(fits, data.hours["ac_kwh"] * factor, np.nan)
    evidence += " DC agreed with the light, so the AC meter's scale was wrong."
    return _replaced(data, "ac", run & ~np.isnan(ac), evidence, scaled)


def _loads(data: SiteData) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    hours, rating_kw = data.hours, data.site.rating_kw
    return (
        hours["ac_kwh"].to_numpy() / rating_kw,
        hours["dc_kwh"].to_numpy() / rating_kw,
        hours["poa_kwh_m2"].to_numpy(),
    )


def _replaced(
    data: SiteData,
    channel: str,
    wrong: np.ndarray,
    evidence: str,
    values: np.ndarray | None = None,
    **details: str,
) -> CheckResult:
    if not wrong.any():
        return CheckResult(data, [])
    evidence += " These values were dropped." if values is None else " It was rescaled."
    findings = _findings(data, wrong, channel=channel, corrected=True, evidence=evidence, **details)
    new = np.nan if values is None else values
    return CheckResult(data.with_channel(channel, wrong, new, Origin.corrected), findings)


def _findings(data: SiteData, wrong: np.ndarray, **details: object) -> list[Finding]:
    return episodes("contradiction", pd.Series(wrong, data.sky.index, float), data.site.timezone, **details)
