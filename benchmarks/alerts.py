"""Alerts against known faults: python -m benchmarks.alerts [--details]

Every second site of each fleet served in development. The others were held out, and are scored apart. A delay
of 0 days is the fault's first night. Status 1 if the whole fleet misses a limit.
"""

import pandas as pd

from benchmarks.loss_split import PLANTED

FLEETS = PLANTED.parent
DAY = pd.Timedelta(days=1)
GRADUAL = ("soiling", "weeds")
# A label's dates are read from plots, and may be out by so much.
LEEWAY = 3 * DAY


def dated(rows):
    return rows.assign(**{name: pd.to_datetime(rows[name]) for name in rows if name.endswith("date")})


def matched(faults, alerts):
    """Each fault with the alerts raised while it lasted, and the alerts that no fault explains."""
    found, explained = [], set()
    for fault in faults.itertuples():
        own = alerts[alerts["site_id"] == fault.site_id].sort_values("raised_date")
        explained |= set(
            own.index[own["raised_date"].between(fault.start_date - LEEWAY, fault.end_date + LEEWAY)]
        )
        own = own[own["raised_date"].between(fault.start_date, fault.end_date + DAY)]
        first = own.iloc[0] if len(own) else None
        found.append(
            {"alerts": len(own), "priced_kwh": own["lost_kwh"].sum()}
            | ({} if first is None else {
                "delay": (first["raised_date"] - fault.start_date).days,
                "named": first["inverter"],
                "as": first["kind"],
                "ends": abs(own["end_date"].fillna(pd.Timestamp("2100")).max() - fault.end_date).days,
            })
        )  # fmt: skip
    return faults.join(pd.DataFrame(found, faults.index)), alerts.drop(index=list(explained))


def field_figures(faults, false, years):
    sudden, gradual = faults[~faults["kind"].isin(GRADUAL)], faults[faults["kind"].isin(GRADUAL)]
    hit, named = sudden[sudden["alerts"] > 0], sudden[sudden["inverter"].notna()]
    return [
        ("sudden faults found", len(hit) / len(sudden), len(sudden), ">=", 53 / 56),
        ("slowest stop, days", sudden["delay"][sudden["kind"] == "stop"].fillna(99).max(), None, "<=", 1),
        ("median delay, days", hit["delay"].median(), None, "<=", 2),
        ("right inverter", (named["named"] == named["inverter"]).mean(), len(named), ">=", 11 / 12),
        ("weeds or dust found", (gradual["alerts"] > 0).mean(), len(gradual), ">=", 5 / 6),
        ("false alerts a site-year", len(false) / years, None, "<=", 0.2),
        ("alerts a fault", hit["alerts"].mean(), None, "<=", 1.2),
        ("ended within 7 days", (hit["ends"] <= 7).mean(), len(hit), ">=", 0.85),
        (
            "error of lost energy",
            abs(sudden["priced_kwh"].sum() / sudden["lost_kwh"].sum() - 1),
            None,
            "<=",
            0.15,
        ),
    ]


def campus_figures(faults, false, years):
    rows = []
    for loss, days, share in ((100, 1, 0.9), (50, 2, 0.9), (25, 4, 0.9), (10, 14, 0.7)):
        own = faults[(faults["kind"] == "planted") & (faults["loss_pct"] == loss)]
        rows.append(
            (f"planted {loss} % within {days} d", (own["delay"] <= days).mean(), len(own), ">=", share)
        )
    real = faults[faults["kind"].isin(["outage", "partial"])]
    return [
        *rows,
        ("real faults found", (real["alerts"] > 0).mean(), len(real), ">=", 0.8),
        ("unexplained a site-year", len(false) / years, None, "<=", 0.25),
    ]


def report(fleet, alerts, expected, site_ids, details=False):
    """Print the figures of these sites, and return whether they meet every limit."""
    faults = dated(pd.read_csv(FLEETS / fleet / "truth/faults.csv", dtype={"site_id": str}))
    alerts = dated(alerts[alerts["site_id"].isin(site_ids) & (alerts["kind"] != "no_data")])
    faults, false = matched(faults[faults["site_id"].isin(site_ids)], alerts)
    years = expected["site_id"].isin(site_ids).sum() / 365.25
    met = True
    for name, value, count, sign, limit in (field_figures if fleet == "field" else campus_figures)(
        faults, false, years
    ):
        ok = value >= limit - 1e-9 if sign == ">=" else value <= limit
        shown = f"{value:.2f}" if count is None else f"{value * count:.0f} of {count}"
        print(f"  {name:<28}{shown:>10}   {sign} {limit:.2f} {'' if ok else 'MISSED'}")
        met &= ok
    if details:
        odd = faults[(faults["alerts"] != 1) | (faults["delay"] > 2) | (faults["ends"] > 7)]
        print(odd.to_string(index=False))
        print(
            false[
                ["site_id", "kind", "inverter", "start_date", "raised_date", "end_date", "lost_share"]
            ].to_string(index=False)
        )
    return met
