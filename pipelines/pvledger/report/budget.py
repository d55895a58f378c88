"""Budget against actual, for the latest 12 months of a site's page."""

from pvledger.report.site_rows import months_between
from pvledger.report.words import Row, known

COLUMNS = ("expected_kwh", "gap_weather_kwh", "gap_system_kwh", "gap_unlogged_kwh", "ac_kwh")


def budget_table(months: list[Row]) -> Row | None:
    """The months with their bars' lengths in per cent, and their total. None where there is no budget."""
    recent = [row for row in months if months_between(row["month"], months[-1]["month"]) < 12]
    rows = [row for row in recent if known(row.get("expected_kwh"))]
    if not rows:
        return None
    top = max(max(row["expected_kwh"], row["ac_kwh"]) for row in rows)
    return {
        "rows": [
            row | {name: round(100 * max(row[f"{name}_kwh"], 0) / top, 1) for name in ("ac", "expected")}
            for row in rows
        ],
        "total": {name: sum(row[name] for row in rows) for name in COLUMNS},
    }
