from datetime import date

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from pvledger.errors import UsageError
from pvledger.fleet.load import load_fleet, load_site
from pvledger.fleet.site import Logger, Site
from tests.fleet.fleets import ARRAY, PLACE, SITE, array, fleet_of, loaded, refusal


def test_a_bare_site_takes_the_documented_defaults(tmp_path):
    (site,) = loaded(tmp_path, fleet_of({"arrays": [ARRAY, ARRAY | {"rating_kw": 2, "azimuth": 90}]})).sites
    assert (site.timezone, site.mounting, site.method) == ("Asia/Tokyo", "roof", "robust")
    assert site.coefficient_per_c == pytest.approx(-0.0041)
    assert (site.rating_kw, site.sensor_plane.tilt, site.sensor_plane.azimuth) == (6, 30, 180)
    assert site.logger.source == ("inbox/roof/**/*",)


def test_defaults_merge_at_every_level_and_the_site_wins(tmp_path):
    columns = {"ac": {"name": "P", "unit": "kW"}, "dc": {"name": "D"}}
    defaults = {"mounting": "rack", "logger": {"source": "logs/{id}.csv", "columns": columns}}
    own = {"id": "b", "mounting": "roof", "logger": {"columns": {"ac": {"unit": "W"}, "dc": None}}}
    plain, changed = loaded(tmp_path, fleet_of({"logger": None}, own, defaults=defaults)).sites
    assert (plain.mounting, changed.mounting) == ("rack", "roof")
    assert (plain.logger.source, changed.logger.source) == (("logs/roof.csv",), ("logs/b.csv",))
    assert plain.logger.columns["dc"] is not None
    assert changed.logger.columns["dc"] is None
    assert (changed.logger.columns["ac"].name, changed.logger.columns["ac"].unit) == (("P",), "W")


def test_values_mean_what_was_typed_and_not_what_yaml_would_make_of_them(tmp_path):
    keys = "name: no, commissioned: 2019/4/1, logger: {where: {serial: 00000101}, time: 12:30}"
    (site,) = loaded(tmp_path, f"sites: [{{id: a, {keys}, {PLACE.replace('30', '030')}}}]").sites
    assert (site.name, site.arrays[0].tilt, site.commissioned) == ("no", 30, date(2019, 4, 1))
    assert (site.logger.where, site.logger.time) == ({"serial": "00000101"}, ("12:30",))


@pytest.mark.parametrize("text", ["", "# nothing\n", "- a\n", "sites:\n", "sites: []\n"])
def test_a_fleet_without_sites_is_refused(tmp_path, text):
    assert "no sites" in refusal(tmp_path, text)


def test_a_missing_file_leads_to_init_and_a_misnamed_one_is_pointed_out(tmp_path):
    with pytest.raises(UsageError, match="pvledger init"):
        load_fleet(tmp_path)
    (tmp_path / "fleet.yml").write_text(fleet_of({}))
    with pytest.raises(UsageError, match=r"fleet\.yml .* Rename"):
        load_fleet(tmp_path)


def test_a_site_from_python_equals_the_same_site_from_a_file(tmp_path):
    assert load_site(SITE) == loaded(tmp_path, fleet_of({})).sites[0]


def test_a_site_from_python_has_all_its_errors_listed():
    with pytest.raises(UsageError) as error:
        load_site(SITE | array(rating_kw=4000) | {"id": 42, "mountng": "rack"})
    for expected in ("id: must be text", "arrays[1].rating_kw: 4000 looks like watts", "mean mounting?"):
        assert expected in str(error.value)


KEYS = st.sampled_from([*Site.model_fields, *Logger.model_fields, *ARRAY, "ac", "unit", "counter", "x"])
VALUES = st.recursive(
    st.sampled_from([None, "", "kW", "a", 0, -1, 4000, True]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)
CHANGES = st.dictionaries(KEYS, VALUES, max_size=3)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(own=CHANGES, defaults=CHANGES, stations=VALUES)
def test_any_shape_loads_or_is_refused_by_line(tmp_path_factory, own, defaults, stations):
    text = fleet_of(own, defaults=defaults, stations=stations)
    try:
        assert len(loaded(tmp_path_factory.getbasetemp(), text).sites) == 1
    except UsageError as error:
        assert "\n  line " in str(error)


@pytest.mark.parametrize("name", ["real", "planted", "clock-shifts"])
def test_the_reference_fleets_load(shared, name):
    written = yaml.safe_load((shared / "fleets" / name / "fleet.yaml").read_bytes())["sites"]
    assert [site.id for site in load_fleet(shared / "fleets" / name).sites] == [s["id"] for s in written]
