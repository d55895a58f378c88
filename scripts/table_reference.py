"""Write the manual's page of tables from schemas/: python -m scripts.table_reference"""

from pathlib import Path

from pvledger.warehouse.tables import Check, Column, Table, tables, views

PAGE = Path(__file__).parents[1] / "docs/reference/tables.md"
INTRODUCTION = """\
# Tables

<!-- Written from schemas/ by `make reference`. -->

Each table is a folder of Parquet files. These give the whole table, each key once:

```text
read_parquet('warehouse/<table>/**/*.parquet')    -- DuckDB
pandas.read_parquet('warehouse/<table>')
pvledger.read(folder, '<table>')
```

Null means unknown, not 0. Besides the expectations listed, a gate stops a site for a repeated or empty key,
an infinite number and an undeclared value. The head of `schemas/tables.yaml` explains the tests.
"""
VIEWS = """\
## Views

The rest have no files: [`pvledger query`](../guides/queries.md) and `pvledger.read` compute them.
"""


def page() -> str:
    """The page as Markdown. A column is described once, under the first table that has it."""
    described: dict[tuple, str] = {}
    stored = [_section(table, "##", described) for table in tables().values()]
    computed = [_section(view, "###", described) for view in views().values()]
    return "\n".join([INTRODUCTION, *stored, VIEWS, *computed])


def _section(table: Table, heading: str, described: dict[tuple, str]) -> str:
    key = " Key: " + ", ".join(f"`{name}`" for name in table.key) + "." if table.key else ""
    lines = [f"{heading} {table.name}", "", table.meaning + key]
    homes: dict[str, list[Column]] = {}
    for column in table.columns:
        home = described.setdefault((column.name, column.type, column.unit, column.meaning), table.name)
        homes.setdefault(home, []).append(column)
    own = homes.pop(table.name, [])
    for home, columns in homes.items():
        lines += ["", f"As in [{home}](#{home}): {', '.join(f'`{column.name}`' for column in columns)}."]
    if own:
        lines += ["", "| column | type | unit | meaning |", "|---|---|---|---|", *map(_row, own)]
    if table.checks:
        lines += ["", "| the gate expects that | test | otherwise |", "|---|---|---|"]
        lines += [f"| {check.description} | {_bounds(check)} | {check.action} |" for check in table.checks]
    for name, expression in table.terms.items():
        lines += ["", f"`{name}` is `{expression}`."]
    return "\n".join(lines) + "\n"


def _row(column: Column) -> str:
    values = f" One of: {', '.join(column.values)}." if column.values else ""
    return f"| `{column.name}` | {column.type} | {column.unit} | {column.meaning}{values} |"


def _bounds(check: Check) -> str:
    subject = f"`{check.value}`" + (f" where `{check.where}`" if check.where else "")
    if check.figure:
        subject = f"the {check.per}'s {check.figure.replace('_', ' ')} of {subject}"
    limits = [
        f"{sign} {limit:g}" for sign, limit in (("≥", check.min), ("≤", check.max)) if limit is not None
    ]
    return f"{subject} {' and '.join(limits)}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
