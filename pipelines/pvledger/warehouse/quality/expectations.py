"""Great Expectations decides whether rows may become visible."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import pandas as pd
import pyarrow as pa

from pvledger.warehouse.quality.frame import gate_frame
from pvledger.warehouse.tables import Check, Table

EXAMPLE_ROWS = 3

_SUITES: dict[str, tuple[Table, Any]] = {}


@dataclass(frozen=True)
class FailedExpectation:
    owner: str
    stops: bool
    message: str


def failed_expectations(
    table: Table, rows: pa.Table, ratings_kw: dict[str, float], keep: Callable[[Any], None] | None = None
) -> list[FailedExpectation]:
    """Validate the rows of many sites at once, and name the sites that break an expectation.

    `keep` is given each expectation, and the rows of each site that break it, for the Data Docs.
    """
    if not rows.num_rows:
        return []
    frame = gate_frame(table, rows, ratings_kw)
    if table.name not in _SUITES or _SUITES[table.name][0] != table:
        _SUITES[table.name] = table, _suite(table)
    batch = _batch_definition().get_batch({"dataframe": frame})
    found, results = [], []
    for outcome in batch.validate(_SUITES[table.name][1], result_format="BOOLEAN_ONLY").results:
        config, counts = outcome.expectation_config, {}
        if not outcome.success:
            bad = frame.loc[_offending_rows(table, batch, outcome.expectation)]
            if bad["owner"].isna().any():
                raise RuntimeError(f"{table.name}: some rows belong to no site or station")
            for owner, own in bad.groupby("owner"):
                found.append(_breach(table, config, str(owner), own))
                counts[owner] = len(own)
        kwargs = {name: value for name, value in config.kwargs.items() if name != "batch_id"}
        results.append({"type": config.type, "kwargs": kwargs, "meta": config.meta, "broken_by": counts})
    if keep:
        keep({"table": table.name, "rows": rows.num_rows, "results": results})
    return found


def _suite(table: Table) -> Any:
    gx = library()
    expect = gx.expectations
    fault = {"action": "stop", "advice": Check.advice}
    unique = fault | {"claim": "each key stands once"}
    expectations = [expect.ExpectColumnValuesToBeUnique(column="key", meta=unique)]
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


def _offending_rows(table: Table, batch: Any, expectation: Any) -> list[int]:
    outcome = batch.validate(expectation, result_format={"result_format": "COMPLETE"})
    if "unexpected_index_list" not in outcome.result:
        raise RuntimeError(f"{table.name}: an expectation could not be run: {outcome.exception_info}")
    return outcome.result["unexpected_index_list"]


def _breach(table: Table, config: Any, owner: str, bad: pd.DataFrame) -> FailedExpectation:
    meta, column = config.meta, config.kwargs["column"]
    shown = table.key if column in ("key", *table.key) else [*table.key, column]
    examples = bad[shown].head(EXAMPLE_ROWS).rename(columns={column: meta.get("value", column)})
    message = (
        f"{table.name}: expected that {meta['claim']} ({config.type}), "
        f"but {len(bad)} rows break it, for example "
        f"{'; '.join(map(_row_text, examples.to_dict('records')))}. {meta['advice']}"
    )
    return FailedExpectation(owner, meta["action"] == "stop", message)


def _row_text(row: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in row.items()
        if name not in ("site_id", "station_id")
    )


@cache
def library() -> Any:
    # Imported late: it takes seconds, and a run with nothing new never needs it.
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations
    from great_expectations.execution_engine import pandas_execution_engine

    # Otherwise it hashes each frame twice, for a fingerprint that nothing reads.
    pandas_execution_engine.HASH_THRESHOLD = 0
    return great_expectations


@cache
def _batch_definition() -> Any:
    context = library().get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("pvledger").add_dataframe_asset("aside")
    return asset.add_batch_definition_whole_dataframe("batch")
