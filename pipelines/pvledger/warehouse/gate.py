"""Great Expectations decides whether rows may become visible."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pvledger.warehouse.tables import Check, Table

EXAMPLE_ROWS = 3


@dataclass(frozen=True)
class Breach:
    owner: str
    stops: bool
    message: str


def breaches(
    table: Table, rows: pa.Table, ratings_kw: dict[str, float], keep: Callable[[Any], None] | None = None
) -> list[Breach]:
    """Validate the rows of many sites at once, and name the sites that break an expectation.

    `keep` is given the validation's result as JSON, for the Data Docs.
    """
    if not rows.num_rows:
        return []
    frame = _frame(table, rows, ratings_kw)
    result = _batch(frame).validate(_suite(table), result_format="BOOLEAN_ONLY")
    if keep:
        keep(result.to_json_dict())
    found = []
    for outcome in result.results:
        if not outcome.success:
            found += _offenders(table, frame, outcome.expectation)
    return found


def _frame(table: Table, rows: pa.Table, ratings_kw: dict[str, float]) -> pd.DataFrame:
    """The rows, with the site that owns each and a column for each check's value."""
    frame = rows.to_pandas(strings_to_categorical=True, date_as_object=False, use_threads=False)
    owner = frame["site_id" if "site_id" in frame else "station_id"]
    values = {name: frame[name] for name in frame} | {"rating_kw": owner.map(ratings_kw).astype(float)}
    if "reference_kwh" in frame:
        losses = frame.filter(regex="^loss_.*_kwh$").to_numpy()
        values["imbalance_kwh"] = frame["ac_kwh"] + np.nansum(losses, axis=1) - frame["reference_kwh"]
    checked = {check.claim: _checked_value(check, values, owner) for check in table.checks}
    needed = [*table.key, *table.required, *(column.name for column in table.columns if column.values)]
    return frame[list(dict.fromkeys(needed))].assign(owner=owner, **checked)


def _checked_value(check: Check, values: dict[str, pd.Series], owner: pd.Series) -> pd.Series:
    value = pd.eval(check.value, resolvers=[values], engine="python")
    if check.per_site in ("count", "mean"):
        return value.groupby(owner).transform(check.per_site)
    if check.per_site == "typical":
        return value.groupby(owner).transform(lambda site: site[site > 0].drop_duplicates().median())
    return value


def _suite(table: Table) -> Any:
    gx = _library()
    expect = gx.expectations
    fault = {"action": "stop", "advice": Check.advice}
    unique = fault | {"claim": "each key stands once"}
    expectations = [
        expect.ExpectCompoundColumnsToBeUnique(column_list=table.key, meta=unique)
        if len(table.key) > 1
        else expect.ExpectColumnValuesToBeUnique(column=table.key[0], meta=unique)
    ]
    for name in [*table.key, *table.required]:
        meta = fault | {"claim": f"{name} is filled"}
        expectations.append(expect.ExpectColumnValuesToNotBeNull(column=name, meta=meta))
    for column in table.columns:
        if column.values:
            meta = fault | {"claim": f"{column.name} holds declared values"}
            expectations.append(
                expect.ExpectColumnValuesToBeInSet(column=column.name, value_set=column.values, meta=meta)
            )
    for check in table.checks:
        meta = {"claim": check.claim, "action": check.action, "advice": check.advice, "value": check.value}
        expectations.append(
            expect.ExpectColumnValuesToBeBetween(
                column=check.claim, min_value=check.min, max_value=check.max, meta=meta
            )
        )
    return gx.ExpectationSuite(name=table.name, expectations=expectations)


def _offenders(table: Table, frame: pd.DataFrame, expectation: Any) -> list[Breach]:
    outcome = _batch(frame).validate(expectation, result_format={"result_format": "COMPLETE"})
    if "unexpected_index_list" not in outcome.result:
        raise RuntimeError(f"{table.name}: an expectation could not be run: {outcome.exception_info}")
    meta = expectation.meta
    column = getattr(expectation, "column", table.key[0])
    shown = list(dict.fromkeys([*table.key, column]))
    found = []
    for owner, bad in frame.loc[outcome.result["unexpected_index_list"]].groupby("owner"):
        examples = bad[shown].head(EXAMPLE_ROWS).rename(columns={column: meta.get("value", column)})
        message = (
            f"{table.name}: expected that {meta['claim']} ({expectation.expectation_type}), "
            f"but {len(bad)} rows break it, for example "
            f"{'; '.join(map(_row_text, examples.to_dict('records')))}. {meta['advice']}"
        )
        found.append(Breach(str(owner), meta["action"] == "stop", message))
    return found


def _row_text(row: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in row.items()
        if name not in ("site_id", "station_id")
    )


def _batch(frame: pd.DataFrame) -> Any:
    return _batch_definition().get_batch({"dataframe": frame})


@cache
def _library() -> Any:
    # Imported late: it takes seconds, and a run with nothing new never needs it.
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations

    return great_expectations


@cache
def _batch_definition() -> Any:
    context = _library().get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("pvledger").add_dataframe_asset("aside")
    return asset.add_batch_definition_whole_dataframe("batch")
