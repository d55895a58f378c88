"""Simulated sites on real JMA weather, which another simulator than ours made."""

import pytest

import pvledger
from benchmarks import events, planted


@pytest.fixture(scope="module")
def out(shared, scheduler, tmp_path_factory):
    folder = tmp_path_factory.mktemp("planted")
    runs = pvledger.run(shared / "fleets/planted", out=folder, offline=True, scheduler=scheduler)
    assert set(runs["status"]) == {"ok"}
    return folder


def test_every_fault_is_found_and_repaired_and_nothing_else_is(out):
    assert planted.misses(planted.scores(out)) == []


def test_each_trouble_is_priced_within_a_point_and_no_other_site_has_an_event(out):
    assert events.misses(events.scores(out)) == []


def test_the_three_outages_are_three_events_and_the_gap_is_none(out):
    found = pvledger.read(out, "events").query("kind == 'outage'")
    days = [found[name].dt.tz_convert("Asia/Tokyo").dt.strftime("%F") for name in ("start_time", "end_time")]
    assert list(zip(found["site_id"], *days, strict=True)) == list(
        planted.truth("outages").itertuples(index=False)
    )
