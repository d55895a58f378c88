"""Months that yield more than the rating allows, or far less. Both are reported, and never repaired."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pvledger.diagnosis.findings import Finding
from pvledger.diagnosis.kinds import Severity
from pvledger.diagnosis.site_data import CheckResult, SiteData
from pvledger.physics.clipping import maybe_clipped
from pvledger.physics.inverter import MAX_STANDBY_KWH_M2
from pvledger.physics.snow import maybe_snow
from pvledger.physics.temperature import temperature_factor
from pvledger.timeseries.daily import daily_max, day_numbers
from pvledger.timeseries.runs import run_bounds
from pvledger.timeseries.totals import spread_totals

# With heat taken out, the best systems deliver 0.93 of the reference. The rest is for the pyranometer...
MAX_RATIO = 1.0
# ...and this much more for light that was estimated.
ESTIMATE_MARGIN = 0.08
MIN_HIGH_MONTHS = 2
# Ordinary shade and dirt stay above this. Oozeki et al. (2004) call a day under 0.5 low.
MIN_RATIO = 0.6
CRITICAL_RATIO = 0.5
# About a week of sun, in kWh/m².
MIN_LIGHT_KWH_M2 = 25
RUNNING_LOAD = 0.02


def performance(data: SiteData) -> CheckResult:
    months = _months(data)
    months = months[months["poa"] >= MIN_LIGHT_KWH_M2]
    ratio = (months["ac"] / months["at_25c"]).to_numpy()
    margin = ESTIMATE_MARGIN * (months["unseen"] / months["poa"]).to_numpy()
    # Orders and short faults take some days. A weak array is low on the usual day too.
    is_low = np.fmax(ratio, months["usual_ratio"].to_numpy()) < MIN_RATIO - margin / 2
    verdicts = (ratio > MAX_RATIO + margin).astype(int) - is_low
    findings = []
    for first, last in zip(*run_bounds(verdicts), strict=True):
        run = months.iloc[first : last + 1]
        if verdicts[first] < 0 or (verdicts[first] > 0 and len(run) >= MIN_HIGH_MONTHS):
            finding = _finding(run, verdicts[first] > 0, len(run) == len(months), data.site.rating_kw)
            if verdicts[first] < 0 and (ratio[last + 1 :] >= MIN_RATIO).any():
                finding = replace(finding, severity="info", evidence="A later month was sound again.")
            findings.append(finding)
    return CheckResult(data, findings)


def _months(data: SiteData) -> pd.DataFrame:
    """Sums over the hours in which the site ran freely: stops, snow and clipping have their own accounts."""
    hours, site, day = data.hours, data.site, day_numbers(data.days)
    poa, ac = hours["poa_kwh_m2"].to_numpy(), hours["ac_kwh"].to_numpy()
    of_totals = spread_totals(hours, ~np.isnan(ac)).ac_kwh
    ac = np.where(np.isnan(of_totals), ac, of_totals)
    running = (daily_max(day, ac) > RUNNING_LOAD * site.rating_kw)[day]
    running &= (ac > 0) | (poa < MAX_STANDBY_KWH_M2)
    used = running & (poa > 0) & ~np.isnan(ac) & ~maybe_snow(hours) & ~maybe_clipped(ac, site.inverter_kw)
    heat = temperature_factor(hours["temp_module_c"].fillna(25).to_numpy(), site.coefficient_per_c)
    unseen = poa * ~hours["has_sensor"].to_numpy()
    columns = {"poa": poa, "ac": ac, "at_25c": site.rating_kw * poa * heat, "unseen": unseen}
    days = data.days.to_numpy()[used]
    firsts, lasts = run_bounds(days.astype("datetime64[M]"))
    sums = {name: np.add.reduceat(values[used], firsts) for name, values in columns.items()}
    by_day = pd.DataFrame({name: columns[name][used] for name in ("ac", "at_25c")}).groupby(days).sum()
    usual = (
        (by_day["ac"] / by_day["at_25c"]).groupby(by_day.index.to_numpy().astype("datetime64[M]")).median()
    )
    return pd.DataFrame(sums | {"usual_ratio": usual.to_numpy(), "first": days[firsts], "last": days[lasts]})


def _finding(run: pd.DataFrame, is_high: bool, throughout: bool, rating_kw: float) -> Finding:
    ratio = run["ac"].sum() / (rating_kw * run["poa"].sum())
    if is_high:
        evidence = "Even corrected for temperature, the array gave more than its rating allows."
    elif throughout:
        evidence = "It was that low in every month, so check rating_kw too."
    else:
        evidence = "Stopped hours and snow are not counted in it."
    days = run["first"].iloc[0].date(), run["last"].iloc[-1].date()
    kind = "rating_suspect" if is_high else "low_performance"
    severity: Severity = "critical" if not is_high and ratio < CRITICAL_RATIO else "warning"
    return Finding(kind, *days, round(ratio, 3), evidence=evidence, severity=severity)
