import re
from pathlib import Path

from pvledger.fleet.site import Fleet
from pvledger.fleet.values import UNITS
from tests.fleet.fleets import loaded

MANUAL = (Path(__file__).parents[2] / "docs/reference/fleet-yaml.md").read_text("utf-8")


def test_the_manual_has_a_row_for_every_key_and_channel_and_no_other():
    first_cells = " ".join(re.findall(r"^\| (`[^|]*)\|", MANUAL.split("## Top level")[1], re.MULTILINE))
    schema = Fleet.model_json_schema()
    keys = {key for model in (schema, *schema["$defs"].values()) for key in model.get("properties", ())}
    assert set(re.findall(r"`(\w+)`", first_cells)) == keys - {"options"} | set(UNITS) | {"defaults"}


def test_the_manuals_example_loads(tmp_path):
    (site,) = loaded(tmp_path, MANUAL.split("```yaml")[1].split("```")[0]).sites
    assert (site.rating_kw, site.logger.columns["ac"].unit) == (6, "W")
