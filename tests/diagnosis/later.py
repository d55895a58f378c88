"""Fitting a check on a history, and applying it to a period that the fit never saw."""

from dataclasses import replace
from typing import get_type_hints

from pydantic import TypeAdapter


def between(data, first, last):
    """The hours of these local days alone."""
    rows = (data.days >= first) & (data.days <= last)
    return replace(data, sky=data.sky[rows], samples=data.samples[:0], repaired_hours=data.hours[rows])


def stored_fit(check, history):
    """The check's model, as it comes back from JSON."""
    model, adapter = check.fit(history), TypeAdapter(get_type_hints(check.fit)["return"])
    stored = adapter.validate_json(adapter.dump_json(model))
    assert stored == model
    return stored
