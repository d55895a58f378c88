"""Great Expectations decides whether rows may become visible.

The frame that it validates holds only what the expectations look at, in types that are quick to check.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pvledger.timeseries.quantiles import quantile_by_group
from pvledger.warehouse.tables import Check, Table

EXAMPLE_ROWS = 3

_SUITES: dict[str, tuple[Table, Any]] = {}
HOUR_US = 3_600_000_000
# On fewer days, noise could pass for the day's rise and fall.
MIN_DAYS = 7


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


def gate_frame(table: Table, rows: pa.Table, ratings_kw: dict[str, float]) -> pd.DataFrame:
    """The rows with their `entity_id`, a number for their `key`, and a column for each check's value."""
    id_name = "site_id" if "site_id" in rows.column_names else "station_id"
    listed = [column.name for column in table.columns if column.values]
    plain = {name: _series(rows[name]) for name in [id_name, *table.key, *table.required, *listed]}
    entity = plain[id_name]
    expressions = [*table.terms.values(), *(f"{check.value} {check.where}" for check in table.checks)]
    named = {"time", *re.findall(r"\w+", " ".join(expressions))}
    values = {"rating_kw": entity.map(ratings_kw).astype(float)}
    values |= {name: _number(rows[name]) for name in named.intersection(rows.column_names)}
    if "losses_kwh" in named:
        losses = (_series(rows[name].fill_null(0)) for name in rows.column_names if name.startswith("loss_"))
        values["losses_kwh"] = sum(losses)
    for name, expression in table.terms.items():
        values[name] = pd.eval(expression, resolvers=[values], engine="python")
    checked = {}
    for check in table.checks:
        # A null breaks no range. Left in, it has the library copy the whole frame to leave it out.
        in_range = check.max if check.min is None else check.min
        checked[check.description] = _checked(check, values, entity).fillna(in_range)
    derived = {"entity_id": entity, "key": _key(table, plain), "not_finite": _not_finite(rows)}
    return pd.DataFrame(plain | checked | derived, copy=False)


def _series(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_string(column.type):
        column = column.combine_chunks().dictionary_encode()
    return column.to_pandas(date_as_object=False)


def _number(column: pa.ChunkedArray) -> pd.Series:
    """Dates count in days and times in hours, so that a check can subtract them."""
    if pa.types.is_timestamp(column.type):
        return _series(column.cast(pa.int64())) / HOUR_US
    return _series(column.cast(pa.int32()) if pa.types.is_date(column.type) else column)


def _key(table: Table, columns: dict[str, pd.Series]) -> np.ndarray:
    """Equal where the keys are equal, and nowhere else."""
    number = np.zeros(1, np.int64)
    for name in table.key:
        codes, distinct = pd.factorize(columns[name], use_na_sentinel=False)
        number = number * len(distinct) + codes
    return number


def _not_finite(rows: pa.Table) -> pd.Categorical:
    """The name of a column in which the row holds an infinity or NaN, if there is one."""
    codes = np.full(rows.num_rows, -1)
    for code, column in enumerate(rows.columns):
        if pa.types.is_floating(column.type):
            codes[~pc.is_finite(column).fill_null(True).to_numpy()] = code
    return pd.Categorical.from_codes(codes, rows.column_names)


def _checked(check: Check, values: dict[str, pd.Series], entity: pd.Series) -> pd.Series:
    """What the check bounds in each row: its own value, or the figure of its site or its site's month."""
    value = pd.eval(check.value, resolvers=[values], engine="python").astype(float)
    if check.where:
        value = value.where(pd.eval(check.where, resolvers=[values], engine="python"))
    if not check.figure:
        return value
    groups = entity.cat.codes.to_numpy(np.int64)
    if check.per == "month":
        months = values["time"].to_numpy(np.int64).astype("datetime64[h]").astype("datetime64[M]").astype(int)
        groups = groups * (np.ptp(months) + 1) + months
    if check.figure == "daytime_peak":
        return _daytime_peak(value, pd.factorize(groups)[0], values["time"].to_numpy(np.int64) % 24)
    figure = _typical if check.figure == "typical" else check.figure
    return value.groupby(groups).transform(figure)


def _typical(value: pd.Series) -> float:
    return value[value > 0].drop_duplicates().median()


def _daytime_peak(value: pd.Series, groups: np.ndarray, hours: np.ndarray) -> pd.Series:
    """Each group's highest value, if its values rise and fall with the day. A standby draw does not."""
    known, size = value.notna().to_numpy(), 24 * (groups.max() + 1)
    numbers, cells = value.to_numpy()[known], (24 * groups + hours)[known]
    # On three days in four, the best hour of the day is over twice the faintest.
    best = np.fmax.reduce(quantile_by_group(numbers, cells, size, 0.25, MIN_DAYS).reshape(-1, 24), axis=1)
    faint = np.fmin.reduce(
        quantile_by_group(abs(numbers), cells, size, 0.75, MIN_DAYS).reshape(-1, 24), axis=1
    )
    return value.groupby(groups).transform("max").where((best > 2 * faint)[groups])
