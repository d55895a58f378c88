"""Predicted against true annual yield at the planted fleet's healthy sites: python -m benchmarks.prediction

The sites have no logger files. Status 1 if the default factors miss by over 5 %, or the fleet's do no better.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
import yaml

import pvledger
from benchmarks.loss_split import PLANTED, write_fleet
from benchmarks.planted import truth
from pvledger.planning.predict import predict
from pvledger.stages.context import plan_run

LIMIT_PCT = 5


def errors(folder: Path) -> pd.DataFrame:
    cases = truth("sites").set_index("site_id")["case"]
    healthy = cases[cases.str.startswith("healthy")]
    write_fleet(folder, list(cases.index), "robust")
    fleet = yaml.safe_load((folder / "fleet.yaml").read_text("utf-8"))
    for site in fleet["sites"]:
        if site["id"] in healthy:
            del site["logger"]
    (folder / "fleet.yaml").write_text(yaml.safe_dump(fleet), "utf-8")
    pvledger.run(folder, offline=True)

    true = truth("monthly").groupby("site_id")["ac_kwh"].mean()[healthy.index] * 12
    plan = plan_run(folder, offline=True, site_ids=list(healthy.index))
    years = {name: predict(plan, name).years.set_index("site_id") for name in ("default", "fleet", "jis")}
    print(years["fleet"].filter(like="sites_").rename(index=healthy).to_string())
    found = pd.DataFrame({name: rows["expected_kwh"] for name, rows in years.items()})
    return (100 * found.div(true, axis="index") - 100).rename(index=healthy)


def main() -> int:
    if not PLANTED.is_dir():
        sys.exit(f"Nothing was measured: the planted fleet is not at {PLANTED}.")
    with tempfile.TemporaryDirectory() as name:
        table = errors(Path(name))
    mean = table.loc["mean absolute"] = table.abs().mean()
    print(f"\nError in per cent:\n{table.round(2).to_string()}")
    return 0 if mean["fleet"] < mean["default"] <= LIMIT_PCT else 1


if __name__ == "__main__":
    sys.exit(main())
