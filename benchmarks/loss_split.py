"""Both methods' losses against the truth of the planted fleet: python -m benchmarks.loss_split

Errors are in points of reference energy over the two years. Status 1 if the robust method misses a limit.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
import yaml

import pvledger

PLANTED = Path(__file__).resolve().parents[2] / "shared" / "fleets" / "planted"
CASES = ("healthy-", "shade-", "two-planes")
LIMITS = pd.Series(
    {"K": 0.5, "temperature": 0.3, "inverter": 0.3, "shading": 1, "angle": 1, "other": 1.5, "mismatch": 1.5}
)


def write_fleet(folder: Path, site_ids: list[str], method: str) -> None:
    """The planted registry, cut down to some sites and set to a method, reading the files where they are."""
    fleet = yaml.safe_load((PLANTED / "fleet.yaml").read_text(encoding="utf-8"))
    fleet["defaults"]["method"] = method
    fleet["sites"] = [site for site in fleet["sites"] if site["id"] in site_ids]
    for site in fleet["sites"]:
        site["logger"]["source"] = str(PLANTED / "inbox" / site["id"] / "*.csv")
    for station in fleet["stations"]:
        station["files"] = str(PLANTED / station["files"])
    (folder / "fleet.yaml").write_text(yaml.safe_dump(fleet), encoding="utf-8")


def evaluate(site_ids: list[str], method: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_fleet(folder, site_ids, method)
        pvledger.run(folder)
        monthly = pvledger.read(folder, "losses_monthly")
    # The truth counts standby within the inverter's loss.
    return monthly.assign(loss_inverter_kwh=monthly["loss_inverter_kwh"] + monthly["loss_standby_kwh"])


def points(monthly: pd.DataFrame) -> pd.DataFrame:
    """K and the losses of each site, in points of its reference energy."""
    names = {"ac_kwh": "K"} | {f"loss_{cause}_kwh": cause for cause in LIMITS.index[1:]}
    sums = monthly.groupby("site_id")[["reference_kwh", *names]].sum(min_count=1)
    return 100 * sums[list(names)].div(sums["reference_kwh"], axis="index").rename(columns=names)


def print_table(method: str, errors: pd.DataFrame, true_shading: pd.Series) -> None:
    print(f"\n| {method} | true shading | {' | '.join(errors.columns)} |")
    print("|---|" + "--:|" * (len(errors.columns) + 1))
    for case, row in errors.iterrows():
        cells = " | ".join(f"{round(error, 2) + 0:+.2f}" for error in row)
        print(f"| {case} | {true_shading[case]:.1f} | {cells} |")


def main() -> int:
    if not PLANTED.is_dir():
        sys.exit(f"Nothing was measured: the planted fleet is not at {PLANTED}.")
    cases = pd.read_csv(PLANTED / "truth" / "sites.csv", dtype=str, index_col="site_id")["case"]
    cases = cases[cases.str.startswith(CASES)].sort_values()

    def by_case(monthly: pd.DataFrame) -> pd.DataFrame:
        return points(monthly).reindex(cases.index).rename(index=cases)

    truth = by_case(pd.read_csv(PLANTED / "truth" / "monthly.csv", dtype={"site_id": str}))
    errors = {name: by_case(evaluate(list(cases.index), name)) - truth for name in ("robust", "published")}
    for method, table in errors.items():
        print_table(method, table, truth["shading"])

    of_limit = errors["robust"].abs() / LIMITS
    of_limit.loc["two-planes"] /= 2
    missed = of_limit.index[~(of_limit <= 1).all(axis="columns")]
    print(f"\nOutside the limits: {', '.join(missed) or 'none'}")
    return 1 if len(missed) else 0


if __name__ == "__main__":
    sys.exit(main())
