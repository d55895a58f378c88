"""The manual against the code. Links between its pages are checked by `make docs`."""

import inspect
import re
import tomllib
from pathlib import Path

import pytest

import pvledger
from pvledger.diagnosis.kinds import KINDS
from pvledger.readers import layouts
from scripts import cli_reference, table_reference
from tests.fleet.fleets import loaded
from tests.readers.files import energy, read

CHECKOUT = Path(__file__).parents[1]
DOCS = CHECKOUT / "docs"


def text(page):
    return (DOCS / page).read_text("utf-8")


def example(page, language):
    return text(page).split(f"```{language}\n")[1].split("```")[0]


@pytest.mark.parametrize("script", [cli_reference, table_reference], ids=["commands", "tables"])
def test_a_generated_page_is_up_to_date(script):
    assert script.PAGE.read_text("utf-8") == script.page(), "Run: make reference"


def test_every_page_is_in_the_sites_navigation_and_the_overview():
    pages = {path.relative_to(DOCS).as_posix() for path in DOCS.glob("*/*.md")}
    navigation = tomllib.loads((CHECKOUT / "zensical.toml").read_text("utf-8"))["project"]["nav"]
    for listing in (str(navigation), text("README.md")):
        assert set(re.findall(r"\w+/[\w-]+\.md", listing)) == pages


def test_every_page_named_outside_the_manual_exists():
    patterns = ("README.md", "infra/*.md", "infra/*.yaml", "schemas/*.yaml", "pipelines/**/*.py")
    files = [path for pattern in patterns for path in CHECKOUT.glob(pattern)]
    named = {page for path in files for page in re.findall(r"docs/([\w/-]+\.md)", path.read_text("utf-8"))}
    assert named
    assert [page for page in named if not (DOCS / page).is_file()] == []


def test_the_api_page_has_every_name_and_parameter():
    page = text("reference/api.md")
    for name in pvledger.__all__:
        member = getattr(pvledger, name)
        if not inspect.isfunction(member):
            assert f"`{name}`" in page
            continue
        signature = inspect.signature(member)
        bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
        assert f"{name}{inspect.Signature(bare)}" in page


def test_the_guide_has_a_row_for_every_kind_of_finding():
    assert set(re.findall(r"^\| `(\w+)` \|", text("guides/findings.md"), re.MULTILINE)) >= set(KINDS)


@pytest.mark.parametrize("page", ["start/own-fleet.md", "start/quickstart-ja.md"])
def test_a_first_fleet_loads(tmp_path, page):
    (site,) = loaded(tmp_path, example(page, "yaml")).sites
    assert (site.id, site.rating_kw) == ("0042", 4)


def test_every_path_in_the_development_pages_exists():
    pages = " ".join(path.read_text("utf-8") for path in DOCS.glob("development/*.md"))
    paths = set(re.findall(r"`(\w+/(?:[\w/]+(?:/|\.py|\.yaml))?)`", pages)) - {"site/"}
    assert paths
    roots = (CHECKOUT, CHECKOUT / "pipelines/pvledger")
    missing = {path for path in paths if not any((root / path).exists() for root in roots)}
    assert {Path(path).name for path in missing} <= {"acme.py", "hot_modules.py"}  # the reader writes these


def test_the_example_layout_reads_its_file(monkeypatch):
    page, names = "development/adding-a-layout.md", {}
    exec(example(page, "python"), names)
    monkeypatch.setattr(layouts, "_layouts", lambda: [names["LAYOUT"]])
    assert energy(read(example(page, "csv"))) == {"05-14 09:00": 1, "05-14 10:00": 2}
