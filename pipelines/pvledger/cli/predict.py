"""What `pvledger predict` prints."""

import calendar

import pandas as pd
import pyarrow as pa

from pvledger.cli.rows import print_rows
from pvledger.planning.predict import Prediction
from pvledger.prediction.yields import MIN_YEARS


def print_prediction(prediction: Prediction, form: str, annual: bool) -> None:
    if form != "table":
        _print(prediction.years if annual else prediction.months, form)
        return
    years = prediction.years.set_index("site_id")
    print(f"A typical year. P50 and P90 need {MIN_YEARS} whole years of weather.\n")
    energies = years[["expected_kwh", "p50_kwh", "p90_kwh", "lowest_kwh", "highest_kwh"]]
    _print(_whole(energies).join(years[["years", "performance_ratio"]]).reset_index())
    if not annual:
        print("\nBy month, in kWh:\n")
        months = prediction.months.pivot(index="site_id", columns="month_of_year", values="expected_kwh")
        _print(_whole(months.loc[years.index]).rename(columns=lambda n: calendar.month_abbr[n]).reset_index())
    print("\nExpected losses, in per cent of the reference energy:\n")
    losses = 100 * years.filter(like="loss_").div(years["reference_kwh"], axis="index")
    _print(losses.rename(columns=lambda name: name.removeprefix("loss_").removesuffix("_kwh")).reset_index())
    if len((behind := years.filter(like="sites_")).columns):
        print("\nThe sites behind each factor. With 0, too few were comparable and the default stands:\n")
        _print(behind.rename(columns=lambda name: name.removeprefix("sites_")).reset_index())


def _whole(energies: pd.DataFrame) -> pd.DataFrame:
    return energies.round().astype("Int64")


def _print(rows: pd.DataFrame, form: str = "table") -> None:
    table = pa.Table.from_pandas(rows, preserve_index=False)
    print_rows(table.set_column(0, "site_id", table["site_id"].cast(pa.string())), form)
