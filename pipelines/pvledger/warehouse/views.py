"""The views that schemas/ declares: SQL over the tables, computed when it is asked for."""

import re
from functools import cache

import jinja2
import yaml

from pvledger.warehouse.tables import Column, Table, schemas_folder, tables

EACH_CAUSE = "<cause>"


@cache
def views() -> dict[str, Table]:
    """Each view's columns, with the `key` that it is sorted by. A view comes after those that it uses."""
    declared, glossary = (
        yaml.safe_load((schemas_folder() / file).read_text(encoding="utf-8"))
        for file in ("views.yaml", "columns.yaml")
    )
    for pattern, column in declared["columns"].items():
        glossary |= dict.fromkeys(_expanded(pattern), column)
    found = {}
    for name, entry in declared["views"].items():
        meanings = {column: {"meaning": text} for column, text in entry.get("meanings", {}).items()}
        names = [column for pattern in entry["columns"] for column in _expanded(pattern)]
        columns = [Column(column, **glossary[column] | meanings.get(column, {})) for column in names]
        found[name] = Table(name, entry["meaning"], columns, entry.get("key", []), required=[], checks=[])
    return found


@cache
def view_sql(name: str) -> str:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(schemas_folder() / "views"), undefined=jinja2.StrictUndefined
    )
    templates.globals["causes"] = causes()
    body, view = templates.get_template(f"{name}.sql").render(), views()[name]
    order = f" order by {', '.join(view.key)}" if view.key else ""
    return f"select {', '.join(view.schema.names)} from ({body}\n){order}"


def sources(name: str) -> set[str]:
    """The tables and views that a view reads, directly or through another."""
    named = set(re.findall(r"(?:from|join)\s+(\w+)", view_sql(name)))
    inner = named & views().keys()
    return (named & tables().keys()).union(inner, *map(sources, inner))


def causes() -> list[str]:
    names = tables()["losses_monthly"].schema.names
    return [match[1] for name in names if (match := re.fullmatch(r"loss_(\w+)_kwh", name))]


def _expanded(pattern: str) -> list[str]:
    return [pattern.replace(EACH_CAUSE, cause) for cause in causes()] if EACH_CAUSE in pattern else [pattern]
