"""The ledger of sites that log AC alone, against a simulated truth: python -m benchmarks.books [FIELD CAMPUS]

An error is the sum of the sites' absolute errors over the true total. Every second site served in
development, and the others are scored apart. Given the --out folders of both fleets, it runs nothing.
Status 1 if a limit is missed.
"""

import sys
import tempfile

import pandas as pd

import pvledger
from benchmarks.alerts import FLEETS, GRADUAL

# The ledger's column, the truth's, the sites that it is scored at, and the limit.
CAUSES = {
    "curtailment": ("loss_curtailment_kwh", ["curtailment_kwh"], "all", 0.1),
    "outage": ("loss_outage_kwh", ["fault_kwh"], "all", 0.2),
    "clipping": ("loss_clipping_kwh", ["clipping_kwh"], "clean", 0.15),
    "soiling": ("soiling_kwh", ["soiling_kwh", "weeds_kwh"], "dirty", 0.35),
}


def truth(name):
    return pd.read_csv(FLEETS / f"field/truth/{name}.csv", dtype={"site_id": str})


def field(out):
    found = pvledger.read(out, "losses_monthly").groupby("site_id").sum(numeric_only=True)
    found = found.reindex(columns=list({*found, "soiling_kwh"}), fill_value=0)
    true, faults = truth("daily").groupby("site_id").sum(numeric_only=True), truth("faults")
    dirty = true.index.isin(faults["site_id"][faults["kind"].isin(GRADUAL)])
    held_out, met = true.index.isin(true.index[1::2]), []
    print("| loss | error | held out | bias | limit |\n|---|--:|--:|--:|--:|")
    for cause, (column, columns, where, limit) in CAUSES.items():
        sites = {"all": dirty | ~dirty, "clean": ~dirty, "dirty": dirty}[where]
        due = true[columns].sum(axis="columns")
        error, apart = (
            (found[column] - due)[own].abs().sum() / due[own].sum() for own in (sites, sites & held_out)
        )
        bias = found[column][sites].sum() / due[sites].sum() - 1
        print(f"| {cause} | {error:.1%} | {apart:.1%} | {bias:+.1%} | {limit:.0%} |")
        met.append(error <= limit)
    soiled = (found["soiling_kwh"] / true["healthy_kwh"])[~dirty].max()
    print(f"Most soiling at a clean site: {soiled:.1%}, limit 2%")
    lost = found["reference_kwh"].sum() - found["ac_kwh"].sum()
    print(f"Unattributed: {found['loss_unattributed_kwh'].sum() / lost:.0%} of all loss")

    orders, events = truth("orders"), pvledger.read(out, "events").query("kind == 'outage'")
    noon = (pd.to_datetime(orders["date"]) + pd.Timedelta(hours=12)).dt.tz_localize("Asia/Tokyo")
    both = orders.assign(noon=noon).merge(events, on="site_id")
    both = both[both["noon"].between(both["start_time"], both["end_time"]) & (both["daylight_hours"] < 12)]
    print(f"Ordered stops booked as outages: {len(both)} of {len(orders)}, limit 5")
    top = pvledger.read(out, "ranking")["site_id"][:10]
    only_ordered = (set(top) & set(orders["site_id"])) - set(faults["site_id"])
    print(f"Of the ranking's first ten, with no loss but orders: {len(only_ordered)}, limit 0")
    return all(met) and soiled <= 0.02 and len(both) <= 5 and not only_ordered


def campus(out):
    share = (
        pvledger.read(out, "losses_monthly")["ac_kwh"].sum()
        / pvledger.read(out, "measurements")["ac_kwh"].sum()
    )
    print(f"campus: {share:.1%} of the metered energy is in the ledger, at least 85%")
    return share >= 0.85


def main(given):
    if not FLEETS.is_dir():
        sys.exit(f"Nothing was measured: the reference fleets are not at {FLEETS}.")
    met = True
    for score, out in zip((field, campus), given or (None, None), strict=False):
        with tempfile.TemporaryDirectory() as scratch:
            if not out:
                pvledger.run(FLEETS / score.__name__, out=scratch, offline=True)
            met &= score(out or scratch)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
