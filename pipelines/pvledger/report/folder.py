"""The report of a fleet folder, or of a run's --out folder, without a run."""

from dataclasses import replace
from pathlib import Path

from pvledger.errors import UsageError
from pvledger.fleet.load import load_fleet
from pvledger.report.refresh import INDEX, Refreshed, refresh, remembered_words
from pvledger.store import Store, location
from pvledger.warehouse.query import open_warehouse


def report_folder(folder: str | Path, language: str | None = None) -> tuple[str, Refreshed]:
    """Bring the pages up to date. Returns where the fleet's page is, and what was drawn."""
    warehouse, root = open_warehouse(folder), location(folder)
    reports = Store(f"{root}/reports")
    with warehouse.lock("tables"):
        # The currency stays the last run's, like the tariffs in the tables.
        words = remembered_words(warehouse)
        words = replace(words, language=language or _stated_language(root) or words.language)
        return f"{reports.root}/{INDEX}", refresh(warehouse, reports, words)


def _stated_language(root: str) -> str | None:
    if not Path(root, "fleet.yaml").is_file():
        return None
    try:
        return load_fleet(Path(root)).options.language
    except UsageError:  # a mistake in fleet.yaml locks nobody out of the report
        return None
