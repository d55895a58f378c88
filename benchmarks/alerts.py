"""Alerts against known faults: python -m benchmarks.alerts [--details]

Every second site of each fleet served in development. The others were held out, and are scored apart. A delay
of 0 days is the fault's first night. Status 1 if the whole fleet misses a limit.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd
import yaml

import pvledger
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


def expected_error(expected):
    """Of `field`'s days and months, against the simulated site in good order. Dust and weeds aside."""
    truth = pd.read_csv(FLEETS / "field/truth/daily.csv", dtype={"site_id": str})
    faults = pd.read_csv(FLEETS / "field/truth/faults.csv", dtype={"site_id": str})
    days = dated(expected).merge(dated(truth), on=["site_id", "date"])
    days = days[~days["site_id"].isin(faults["site_id"][faults["kind"].isin(GRADUAL)])]
    months = days.groupby(["site_id", days["date"].dt.to_period("M")])[["expected_kwh", "healthy_kwh"]].sum()
    for name, rows in (("day", days), ("month", months)):
        error = 100 * (rows["expected_kwh"] / rows["healthy_kwh"] - 1).abs()
        print(f"  expected {name}: error {error.median():.1f} % (median), {error.quantile(0.9):.1f} % (p90)")
    inside = (days["expected_kwh"] - days["healthy_kwh"]).abs() < 2 * days["expected_sd_kwh"]
    print(f"  days within two standard deviations: {inside.mean():.0%}")


def distant_plants(scratch):
    """Hebei's three plants, some 100 to 200 km apart, without their pyranometers."""
    sites = [
        site
        for site in yaml.safe_load((FLEETS / "hard/fleet.yaml").read_text())["sites"]
        if "station" in site["id"]
    ]
    for site in sites:
        site["logger"]["source"] = str(FLEETS / "hard/inbox" / site["id"] / "*")
        site["logger"]["columns"] |= {"poa": None, "ghi": None}
    (scratch / "fleet.yaml").write_text(yaml.safe_dump({"sites": sites}))
    pvledger.run(scratch, offline=True)
    alerts, years = pvledger.read(scratch, "alerts"), len(pvledger.read(scratch, "expected_daily")) / 365.25
    count = alerts["kind"].isin(["low_output", "decline"]).sum()
    print(
        f"distant plants, AC alone: {count} alerts of low output in {years:.1f} site-years   <= 1 a site-year"
    )
    return count <= years


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--details", action="store_true", help="list the late, missed and false alerts")
    details, met = parser.parse_args().details, True
    if not FLEETS.is_dir():
        sys.exit(f"Nothing was measured: the reference fleets are not at {FLEETS}.")
    for fleet in ("field", "campus"):
        with tempfile.TemporaryDirectory() as out:
            pvledger.run(FLEETS / fleet, out=out, offline=True)
            alerts, expected = pvledger.read(out, "alerts"), pvledger.read(out, "expected_daily")
        site_ids = sorted(expected["site_id"].unique())
        print(f"{fleet}, held-out sites")
        report(fleet, alerts, expected, site_ids[1::2], details)
        print(f"{fleet}, all sites")
        met &= report(fleet, alerts, expected, site_ids)
        if fleet == "field":
            expected_error(expected)
    with tempfile.TemporaryDirectory() as scratch:
        return int(not (distant_plants(Path(scratch)) and met))


if __name__ == "__main__":
    sys.exit(main())
