import re

import pytest

from pvledger.errors import UsageError
from pvledger.fleet.load import load_fleet
from pvledger.fleet.template import TEMPLATE, start_fleet
from tests.fleet.fleets import loaded


def test_a_new_fleet_loads_and_has_its_inbox(tmp_path):
    start_fleet(tmp_path / "new")
    (site,) = load_fleet(tmp_path / "new").sites
    assert (tmp_path / "new/inbox" / site.id).is_dir()


def test_the_commented_keys_are_valid_once_switched_on(tmp_path):
    (site,) = loaded(tmp_path, re.sub(r"^    # ", "    ", TEMPLATE, flags=re.MULTILINE)).sites
    assert (site.inverter_kw, set(site.logger.columns)) == (4, {"ac", "dc", "poa", "temp_module"})


def test_an_existing_fleet_is_never_overwritten(tmp_path):
    (tmp_path / "fleet.yaml").write_text("mine")
    with pytest.raises(UsageError, match="already exists"):
        start_fleet(tmp_path)
    assert (tmp_path / "fleet.yaml").read_text() == "mine"


def test_a_file_in_the_folders_place_is_a_usage_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UsageError, match="cannot be created"):
        start_fleet(tmp_path / "file")
