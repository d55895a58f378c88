"""Simulated sites on real JMA weather, which another simulator than ours made."""

import pytest

import pvledger
from benchmarks import planted


@pytest.fixture(scope="module")
def out(shared, scheduler, tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    runs = pvledger.run(shared / "fleets/planted", out=folder, offline=True, scheduler=scheduler)
    assert set(runs["status"]) == {"ok"}
    return folder


def test_every_fault_is_found_and_repaired_and_nothing_else_is(out):
    assert planted.misses(planted.scores(out)) == []
