"""The frame that a gate validates: only what its expectations look at, in types that are quick to check."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pvledger.warehouse.tables import Check, Table

HOUR_US = 3_600_000_000


def gate_frame(table: Table, rows: pa.Table, ratings_kw: dict[str, float]) -> pd.DataFrame:
    """The rows, with the site that owns each, a number for its key, and a column for each check's value."""
    owner_name = "site_id" if "site_id" in rows.column_names else "station_id"
    listed = [column.name for column in table.columns if column.values]
    plain = {name: _series(rows[name]) for name in [owner_name, *table.key, *table.required, *listed]}
    owner = plain[owner_name]
    named = {word for check in table.checks for word in re.findall(r"\w+", check.value)}
    values = {name: _series(rows[name]) for name in named.intersection(rows.column_names)}
    values["rating_kw"] = _for_each_row(
        [ratings_kw.get(site, np.nan) for site in owner.cat.categories], owner
    )
    if "imbalance_kwh" in named:
        values["imbalance_kwh"] = _imbalance_kwh(rows)
    checked = {
        # A null breaks no range. Left in, it has the library copy the whole frame to leave it out.
        check.claim: _checked_value(check, values, owner).fillna(
            check.max if check.min is None else check.min
        )
        for check in table.checks
    }
    return pd.DataFrame(plain | checked | {"owner": owner, "key": _key(table, plain)}, copy=False)


def _series(column: pa.ChunkedArray) -> pd.Series:
    if pa.types.is_string(column.type):
        column = column.combine_chunks().dictionary_encode()
    return column.to_pandas(date_as_object=False)


def _key(table: Table, columns: dict[str, pd.Series]) -> np.ndarray:
    """Equal where the keys are equal, and nowhere else."""
    number = np.zeros(1, np.int64)
    for name in table.key:
        codes = _codes(columns[name])
        number = number * (codes.max() + 1) + codes
    return number


def _codes(column: pd.Series) -> np.ndarray:
    """A small number from 0 up for each distinct value, null included."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(np.int64) + 1
    if column.dtype.kind == "M" and not column.hasnans:
        # Times are on the hour unless something is wrong, and counting hours is quicker than hashing.
        times = column.to_numpy("datetime64[us]").view(np.int64)
        hours = times // HOUR_US
        if (hours * HOUR_US == times).all():
            return hours - hours.min()
    return pd.factorize(column, use_na_sentinel=False)[0]


def _imbalance_kwh(rows: pa.Table) -> pd.Series:
    imbalance = pc.subtract(rows["ac_kwh"], rows["reference_kwh"])
    for name in rows.column_names:
        if re.fullmatch("loss_.*_kwh", name):
            imbalance = pc.add(imbalance, pc.fill_null(rows[name], 0))
    return imbalance.to_pandas()


def _checked_value(check: Check, values: dict[str, pd.Series], owner: pd.Series) -> pd.Series:
    value = values.get(check.value)
    if value is None:
        value = pd.eval(check.value, resolvers=[values], engine="python")
    if not check.per_site:
        return value
    numbers, codes = value.to_numpy(float), owner.cat.codes.to_numpy()
    figures = [_figure(check.per_site, numbers[codes == code]) for code in range(len(owner.cat.categories))]
    return _for_each_row(figures, owner)


def _figure(kind: str, numbers: np.ndarray) -> float:
    numbers = np.unique(numbers[numbers > 0]) if kind == "typical" else numbers[~np.isnan(numbers)]
    if kind == "count":
        return len(numbers)
    if not len(numbers):
        return np.nan
    return float(np.median(numbers) if kind == "typical" else numbers.mean())


def _for_each_row(figures: list[float], owner: pd.Series) -> pd.Series:
    # A row with no owner has the code -1, and so gets the NaN.
    return pd.Series(np.append(figures, np.nan)[owner.cat.codes.to_numpy()], copy=False)
