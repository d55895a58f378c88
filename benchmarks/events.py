"""Events and their losses against planted truths: python -m benchmarks.events

Errors are in points of reference energy. Status 1 if a limit is missed.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import pvledger
from benchmarks.loss_split import PLANTED
from benchmarks.planted import truth

CAUSES = ["outage", "snow", "clipping", "curtailment"]
MAX_ERROR = 1.0
KINDS = {"outages": {"outage"}, "snow": {"snow"}, "curtailed": {"curtailment"}}


def points(monthly: pd.DataFrame) -> pd.DataFrame:
    sums = monthly.groupby("site_id").sum(numeric_only=True, min_count=1)
    return pd.DataFrame({cause: 100 * sums[f"loss_{cause}_kwh"] / sums["reference_kwh"] for cause in CAUSES})


def scores(out: Path) -> pd.DataFrame:
    """A row for each site: its errors, its true losses and its events."""
    true, events = points(truth("monthly")), pvledger.read(out, "events")
    table = truth("sites").set_index("site_id").join(points(pvledger.read(out, "losses_monthly")) - true)
    kinds = [list(events["kind"][events["site_id"] == site_id]) for site_id in table.index]
    return table.assign(true=true.sum(axis="columns"), kinds=kinds)


def misses(table: pd.DataFrame) -> list[str]:
    wrong = (table[CAUSES].abs() > MAX_ERROR).any(axis="columns")
    wrong |= (table["true"] > 0) & table[CAUSES].isna().any(axis="columns")
    wrong |= table["kinds"].map(set) != table["case"].map(lambda case: KINDS.get(case, set()))
    return list(table["case"][wrong])


def main() -> int:
    if not PLANTED.is_dir():
        sys.exit(f"Nothing was measured: the planted fleet is not at {PLANTED}.")
    with tempfile.TemporaryDirectory() as out:
        pvledger.run(PLANTED, out=out, offline=True)
        table = scores(Path(out))
    print(f"| case | true loss | {' | '.join(CAUSES)} | events |\n|---|{'--:|' * 6}")
    for _, row in table[table["true"] > 0].sort_values("case").iterrows():
        errors = " | ".join(f"{round(row[cause], 2) + 0:+.2f}" for cause in CAUSES)
        print(f"| {row['case']} | {row['true']:.1f} | {errors} | {len(row['kinds'])} |")
    print(f"\nOutside the limits: {', '.join(misses(table)) or 'none'}")
    return 1 if misses(table) else 0


if __name__ == "__main__":
    sys.exit(main())
