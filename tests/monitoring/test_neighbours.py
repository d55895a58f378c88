from pvledger.demo.simulation import registry_entry
from pvledger.monitoring.neighbours import NEIGHBOURS, PEERS, neighbourhoods
from tests.monitoring.fleets import ROOF


def at(site_id, latitude, longitude):
    return registry_entry(ROOF).model_copy(
        update={"id": site_id, "latitude": latitude, "longitude": longitude}
    )


def test_the_nearest_come_first_and_a_distant_site_is_only_a_peer():
    fleet = [at("own", 60, 10), at("north", 60.3, 10), at("east", 60, 10.4), at("far", 50, 10)]
    (found,) = neighbourhoods(fleet, fleet[:1])
    assert (found.neighbours, found.peers) == (("east", "north"), ("east", "north", "far"))


def test_a_lone_site_has_none():
    fleet = [at("own", 35, 137)]
    (found,) = neighbourhoods(fleet, fleet)
    assert found.neighbours == found.peers == ()


def test_the_date_line_parts_no_neighbours():
    fleet = [at("west", -17, 179.9), at("east", -17, -179.9)]
    assert [one.neighbours for one in neighbourhoods(fleet, fleet)] == [("east",), ("west",)]


def test_many_sites_at_one_address_each_take_a_bounded_few_whatever_the_order():
    fleet = [at(f"{n:03}", 35, 137) for n in range(200)]
    found = neighbourhoods(fleet, fleet)
    assert found == neighbourhoods(fleet[::-1], fleet)
    assert found[7:8] == neighbourhoods(fleet, fleet[7:8])
    for site, one in zip(fleet, found, strict=True):
        assert (len(one.neighbours), len(one.peers)) == (NEIGHBOURS, PEERS)
        assert site.id not in one.peers
