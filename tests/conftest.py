from pathlib import Path

import pytest

from pvledger.runner.dask.cluster import dask_client

SHARED = Path(__file__).parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "fleets").is_dir():
        pytest.skip("the reference data, ../shared, is not beside this checkout")
    return SHARED


@pytest.fixture(scope="session")
def scheduler():
    """The address of one real cluster for all tests, because starting workers takes seconds."""
    with dask_client(None, workers=1, sites=1) as client:
        yield client.scheduler.address
