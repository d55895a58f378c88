"""The data dictionary, docs/tables.md: `python -m pvledger.warehouse.dictionary` prints it."""

from pvledger.warehouse.tables import Check, Table, tables
from pvledger.warehouse.views import views

INTRODUCTION = """\
# Tables

Made from `schemas/` by `make docs`.

Each table is a folder of Parquet files. These give the whole table, each key once:

```
read_parquet('warehouse/<table>/**/*.parquet')    -- DuckDB
pandas.read_parquet('warehouse/<table>')
pvledger.read(folder, '<table>')
```

Null means not known, which is not 0: a loss is null where the site's channels cannot tell it. Every row
balances, in that `reference_kwh` is the sum of `ac_kwh` and the known losses. A hole in the data adds no
energy and no loss, and shows in `coverage`.
Besides the checks listed, a gate stops a site for a repeated or empty key and for an undeclared value.
"""
VIEWS = """\
# Views

These have no files: `pvledger query` and `pvledger.read` compute them. [Queries](queries.md) explains them.
"""


def data_dictionary() -> str:
    return "\n".join(
        [INTRODUCTION, *map(_section, tables().values()), VIEWS, *map(_section, views().values())]
    )


def _section(table: Table) -> str:
    key = " Key: " + ", ".join(f"`{name}`" for name in table.key) + "." if table.key else ""
    lines = [
        f"## {table.name}",
        "",
        table.meaning + key,
        "",
        "| column | type | unit | meaning |",
        "|---|---|---|---|",
    ]
    for column in table.columns:
        values = f" One of: {', '.join(column.values)}." if column.values else ""
        lines.append(f"| `{column.name}` | {column.type} | {column.unit} | {column.meaning}{values} |")
    if table.checks:
        lines += ["", "| the gate expects that | test | otherwise |", "|---|---|---|"]
        lines += [f"| {check.claim} | {_bounds(check)} | {check.action} |" for check in table.checks]
    return "\n".join(lines) + "\n"


def _bounds(check: Check) -> str:
    subject = f"the site's {check.per_site} of `{check.value}`" if check.per_site else f"`{check.value}`"
    limits = [
        f"{sign} {limit:g}" for sign, limit in (("≥", check.min), ("≤", check.max)) if limit is not None
    ]
    return f"{subject} {' and '.join(limits)}"


if __name__ == "__main__":
    print(data_dictionary(), end="")
