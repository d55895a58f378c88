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
    entity_id: str  # the site or station whose rows fail it
    stops: bool
    message: str


def failed_expectations(
    table: Table, rows: pa.Table, ratings_kw: dict[str, float], keep: Callable[[Any], None] | None = None
) -> list[FailedExpectation]:
    """Validate the rows of many sites at once. Returns an entry for each expectation that a site fails.

    `keep` is given each expectation, with the number of each site's rows that fail it, for the Data Docs.
    """
    if not rows.num_rows:
        return []
    frame = gate_frame(table, rows, ratings_kw)
    if table.name not in _SUITES or _SUITES[table.name][0] != table:
        _SUITES[table.name] = table, _suite(table)
    batch = _batch_definition().get_batch({"dataframe": frame})
    failed, results = [], []
    for result in batch.validate(_SUITES[table.name][1], result_format="BOOLEAN_ONLY").results:
        config, counts = result.expectation_config, {}
        if not result.success:
            bad = frame.loc[_offending_rows(table, batch, result.expectation)]
            if bad["entity_id"].isna().any():
                raise RuntimeError(f"{table.name}: some rows belong to no site or station")
            for entity_id, own in bad.groupby("entity_id"):
                failed.append(_failure(table, config, str(entity_id), own))
                counts[entity_id] = len(own)
        kwargs = {name: value for name, value in config.kwargs.items() if name != "batch_id"}
        results.append({"type": config.type, "kwargs": kwargs, "meta": config.meta, "broken_by": counts})
    if keep:
        keep({"table": table.name, "rows": rows.num_rows, "results": results})
    return failed


def _suite(table: Table) -> Any:
    expect = library().expectations
    expectations = []

    def add(kind: Any, column: str, check: Check, **limits: Any) -> None:
        meta = {name: getattr(check, name) for name in ("description", "value", "action", "advice")}
        expectations.append(kind(column=column, meta=meta, **limits))

    add(expect.ExpectColumnValuesToBeUnique, "key", Check("each key stands once", "key"))
    add(expect.ExpectColumnValuesToBeNull, "not_finite", Check("every number is finite", "column"))
    for name in [*table.key, *table.required]:
        add(expect.ExpectColumnValuesToNotBeNull, name, Check(f"{name} is filled", name))
    for column in table.columns:
        if column.values:
            check = Check(f"{column.name} holds declared values", column.name)
            add(expect.ExpectColumnValuesToBeInSet, column.name, check, value_set=column.values)
    for check in table.checks:
        limits = {"min_value": check.min, "max_value": check.max}
        add(expect.ExpectColumnValuesToBeBetween, check.description, check, **limits)
    return library().ExpectationSuite(name=table.name, expectations=expectations)


def _offending_rows(table: Table, batch: Any, expectation: Any) -> list[int]:
    result = batch.validate(expectation, result_format={"result_format": "COMPLETE"})
    if "unexpected_index_list" not in result.result:
        raise RuntimeError(f"{table.name}: an expectation could not be run: {result.exception_info}")
    return result.result["unexpected_index_list"]


def _failure(table: Table, config: Any, entity_id: str, bad: pd.DataFrame) -> FailedExpectation:
    meta, column = config.meta, config.kwargs["column"]
    shown = table.key if column in ("key", *table.key) else [*table.key, column]
    examples = bad[shown].head(EXAMPLE_ROWS).rename(columns={column: meta["value"]})
    message = (
        f"{table.name}: expected that {meta['description']} ({config.type}), "
        f"but {len(bad)} rows break it, for example "
        f"{'; '.join(map(_row_text, examples.to_dict('records')))}. {meta['advice']}"
    )
    return FailedExpectation(entity_id, meta["action"] == "stop", message)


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
    asset = context.data_sources.add_pandas("pvledger").add_dataframe_asset("staged")
    return asset.add_batch_definition_whole_dataframe("batch")
