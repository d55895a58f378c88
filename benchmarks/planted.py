"""The diagnosis against the truth of the planted fleet: python -m benchmarks.planted

Errors are in points of reference energy over the two years. Status 1 if a limit is missed.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import pvledger
from benchmarks.loss_split import PLANTED, points

MAX_K_ERROR = {"repaired": 2.5, "level": 3.0}
MAX_SHADING_ERROR = 2.5
MAX_CLOCK_ERROR_MIN = 8


def truth(name: str) -> pd.DataFrame:
    return pd.read_csv(PLANTED / "truth" / f"{name}.csv", dtype={"site_id": str})


def clock_errors(clean: pd.DataFrame) -> pd.Series:
    noon = clean[clean["time"].dt.hour == 3]
    found = noon.assign(date=noon["time"].dt.strftime("%Y-%m-%d"))
    days = truth("clock").merge(found, on=["site_id", "date"])
    return (days["clock_shift_min"] - days["shift_min"]).abs().groupby(days["site_id"]).mean()


def scores(out: Path) -> pd.DataFrame:
    """A row for each site."""
    sites = truth("sites").set_index("site_id")
    findings, planted = pvledger.read(out, "findings"), truth("findings")
    pairs = planted.merge(findings.astype({"start_date": str, "end_date": str}), on=["site_id", "kind"])
    hits = pairs.query("start_date_x <= end_date_y and start_date_y <= end_date_x")
    errors = points(pvledger.read(out, "losses_monthly")) - points(truth("monthly"))

    def kinds(rows: pd.DataFrame) -> pd.Series:
        return sites.index.to_series().map(lambda site_id: set(rows["kind"][rows["site_id"] == site_id]))

    return sites.assign(
        planted=kinds(planted),
        missed=kinds(planted) - kinds(hits),
        false_repairs=kinds(findings[findings["corrected"]]) - kinds(planted),
        found_level=pvledger.read(out, "sites").set_index("site_id")["level"],
        k_error=errors["K"],
        shading_error=errors["shading"],
        clock_error=clock_errors(pvledger.read(out, "clean")),
    )


def misses(table: pd.DataFrame) -> list[str]:
    fewer = table["level"] < 4
    limit = fewer.map({True: MAX_K_ERROR["level"], False: MAX_K_ERROR["repaired"]})
    good = (table["k_error"].abs() <= limit) & (table["found_level"] == table["level"])
    good &= (table["missed"].map(len) == 0) & (table["false_repairs"].map(len) == 0)
    good &= ~table["level"].between(1, 3) | (table["shading_error"].abs() <= MAX_SHADING_ERROR)
    return list(table["case"][~good | (table["clock_error"] > MAX_CLOCK_ERROR_MIN)])


def print_scores(table: pd.DataFrame) -> None:
    print("| case | planted and found | missed | false repairs | level | K | shading | clock, min |")
    print("|---|---|---|---|--:|--:|--:|--:|")
    for row in table[(table["planted"].map(len) > 0) | (table["level"] < 4)].sort_values("case").itertuples():
        kinds = [", ".join(sorted(one)) for one in (row.planted - row.missed, row.missed, row.false_repairs)]
        figures = [f"{row.k_error:+.2f}", f"{row.shading_error:+.2f}", f"{row.clock_error:.1f}"]
        cells = [row.case, *kinds, str(row.found_level), *("" if "nan" in one else one for one in figures)]
        print(f"| {' | '.join(cells)} |")
    false = table["case"][table["false_repairs"].map(len) > 0]
    print(f"\nSites with a repair that was not planted, of {len(table)}: {', '.join(false) or 'none'}")
    print(f"Outside the limits: {', '.join(misses(table)) or 'none'}")


def main() -> int:
    if not PLANTED.is_dir():
        sys.exit(f"Nothing was measured: the planted fleet is not at {PLANTED}.")
    with tempfile.TemporaryDirectory() as out:
        pvledger.run(PLANTED, out=out, offline=True)
        table = scores(Path(out))
    print_scores(table)
    return 1 if misses(table) else 0


if __name__ == "__main__":
    sys.exit(main())
