"""Small fleet files to load, or to be refused."""

import pytest
import yaml

from pvledger.errors import UsageError
from pvledger.fleet.load import load_fleet

ARRAY = {"rating_kw": 4.0, "tilt": 30, "azimuth": 180}
SITE = {"id": "roof", "latitude": 35.7, "longitude": 139.5, "arrays": [ARRAY]}
# A site's required keys but its id, for YAML written out.
PLACE = "latitude: 35.7, longitude: 139.5, arrays: [{rating_kw: 4, tilt: 30, azimuth: 180}]"


def array(**changes):
    return {"arrays": [ARRAY | changes]}


def fleet_of(*changes, **sections):
    """A fleet with a valid site for each mapping, changed by it."""
    return yaml.safe_dump({**sections, "sites": [SITE | keys for keys in changes]}, sort_keys=False)


def loaded(folder, content):
    (folder / "fleet.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
    return load_fleet(folder)


def refusal(folder, content):
    with pytest.raises(UsageError) as error:
        loaded(folder, content)
    return str(error.value)


def errors(folder, content):
    return [line.strip() for line in refusal(folder, content).splitlines()[1:]]
