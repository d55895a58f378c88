"""The templates, filled in. Everything that enters one is escaped."""

import base64
import hashlib
import re
from functools import cache
from pathlib import Path
from urllib.parse import quote

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup, escape

from pvledger.report import charts, colours
from pvledger.report.words import Words

TEMPLATES = Path(__file__).parent / "templates"


def site_path(site_id: str) -> str:
    """A site's page, relative to the reports' folder."""
    return f"sites/{site_id}.html"


def render(template: str, words: Words, **values: object) -> bytes:
    """The template's HTML, in UTF-8."""
    page = _environment().get_template(template).render(t=words, **values)
    return page.encode(errors="replace")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    script = (TEMPLATES / "table.js").read_text("utf-8")
    environment.globals |= {
        "colours": colours,
        "is_estimate": charts.is_estimate,
        "is_thin": charts.is_thin,
        "LOW_COVERAGE": charts.LOW_COVERAGE,
        "link": lambda site_id: quote(site_path(site_id)),
        "script": Markup(script),
        # The page's policy lets this one script run, and no other.
        "script_hash": base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    environment.filters["code"] = lambda text: Markup(
        re.sub("`(.+?)`", r"<code>\1</code>", str(escape(text)))
    )
    return environment
