"""Each folder here is a release, as scripts/record_release.py recorded it. Every test runs for each."""

import shutil
from pathlib import Path

import pytest
import yaml

RELEASES = [file.parent for file in sorted(Path(__file__).parent.glob("*/contract.yaml"))]
assert RELEASES, "with no release recorded, every test here would be skipped"


@pytest.fixture(scope="session", params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def promised(release):
    return yaml.safe_load((release / "contract.yaml").read_text("utf-8"))


@pytest.fixture
def fleet(release, tmp_path):
    """The fleet folder after the release's run. Beside it, rows/ holds what the release read from it."""
    shutil.unpack_archive(release / "store.tar.xz", tmp_path, filter="data")
    return tmp_path / "fleet"
