import pytest

from tests.fleet.fleets import ARRAY, PLACE, array, errors, fleet_of, loaded, refusal


def column(channel, **keys):
    return {"logger": {"columns": {channel: {"name": "P"} | keys}}}


BERLIN = {"timezone": "Europe/Berlin"}
DENVER = {"latitude": 39.7, "longitude": -105.2}
WRONG = [
    (array(rating_kw=4200), "arrays[1].rating_kw", "write 4.2"),
    (array(rating_kw=800) | {"inverter_kw": 0.8}, "arrays[1].rating_kw", "write 0.8"),
    ({"inverter_kw": 4000}, "inverter_kw", "write 4."),
    (array(rating_kw=0), "arrays[1].rating_kw", "greater than 0"),
    (array(rating_kw="4 kW"), "arrays[1].rating_kw", "no unit"),
    (array(rating_kw="4,2"), "arrays[1].rating_kw", "decimal point"),
    (array(rating_kw="nan"), "arrays[1].rating_kw", "finite"),
    ({"latitude": 139.5, "longitude": 35.7}, "latitude", "swapped"),
    ({"latitude": 13.4, "longitude": 52.5} | BERLIN, "timezone", "swapped"),
    (DENVER, "timezone", "hours from the sun"),
    (DENVER | {"longitude": 105.2, "timezone": "America/Denver"}, "timezone", "sign"),
    ({"timezone": "Etc/GMT+9"}, "timezone", "Etc/GMT-9 is UTC+9"),
    (array(azimuth=-45), "arrays[1].azimuth", "write 135"),
    (array(azimuth=0), "arrays[1].azimuth", "counted from south"),
    (array(azimuth=400), "arrays[1].azimuth", "0 to 360"),
    ({"sensor": {"tilt": 30, "azimuth": 0}}, "sensor.azimuth", "counted from south"),
    (array(tilt=120), "arrays[1].tilt", "90"),
    ({"temp_coefficient": -0.0045}, "temp_coefficient", "Write -0.45."),
    ({"temp_coefficient": 0.45}, "temp_coefficient", "Write -0.45."),
    ({"temp_coefficient": -45}, "temp_coefficient", "data sheet"),
    ({"commissioned": "04/01/2019"}, "commissioned", "year-month-day"),
    ({"commissioned": 2019}, "commissioned", "year-month-day"),
    ({"commissioned": "2019-02-30"}, "commissioned", "not a date"),
    ({"commissioned": "2019-04-01", "decommissioned": "2018/4/1"}, "decommissioned", "before"),
    ({"arrays": []}, "arrays", "at least one"),
    ({"arrays": ARRAY}, "arrays", "must be a list"),
    ({"latitude": None}, "latitude", "no value"),
    ({"tilt": 30}, "tilt", "belongs in an entry of arrays"),
    ({"station": "tokyo"}, "station", "s47662"),
    (column("ac", name=["P", "P"]), "logger.columns.ac.name", "twice"),
    (column("ac", unit="kW", counter=True), "logger.columns.ac.counter", "only energy"),
    (column("ac", unit="degC"), "logger.columns.ac.unit", "W, kW, MW"),
    ({"inverter_kW": 4}, "inverter_kW", "Did you mean inverter_kw?"),
    ({"mounting": "Rack"}, "mounting", "Did you mean rack?"),
    ({"method": "publish"}, "method", "Did you mean published?"),
    ({"timezone": "Asia/Tokio"}, "timezone", "Did you mean Asia/Tokyo?"),
    ({"timezone": "JST"}, "timezone", "Did you mean Asia/Tokyo?"),
    ({"timezone": "UTC+9"}, "timezone", "Did you mean Etc/GMT-9?"),
    ({"logger": {"stmap": "end"}}, "logger.stmap", "Did you mean stamp?"),
    (column("temp_modul"), "logger.columns.temp_modul", "Did you mean temp_module?"),
    (column("ac", units="kW"), "logger.columns.ac.units", "Did you mean unit?"),
    (column("ac", unit="ｋＷＨ"), "logger.columns.ac.unit", "Did you mean kWh?"),
    (column("temp_air", unit="℃"), "logger.columns.temp_air.unit", "Did you mean degC?"),
]
UNUSUAL = [
    array(rating_kw=2400) | {"mounting": "rack"},
    array(azimuth=360),
    array(azimuth=90),
    array(azimuth=0, tilt=0),
    {"arrays": [ARRAY, ARRAY | {"azimuth": 0}]},
    {"arrays": [ARRAY | {"azimuth": 20}, ARRAY | {"azimuth": 200}]},
    array(azimuth=0) | {"latitude": -33.9, "longitude": 151.2, "timezone": "Australia/Sydney"},
    {"latitude": 39.5, "longitude": 76.0, "timezone": "Asia/Shanghai"},
    DENVER | {"timezone": "UTC"},
    {"id": "小金井 第一"},
]


@pytest.mark.parametrize(("keys", "key", "advice"), WRONG)
def test_a_error_is_reported_once_with_its_site_its_key_and_the_remedy(tmp_path, keys, key, advice):
    (error,) = errors(tmp_path, fleet_of({"id": "fine"}, keys))
    assert f"site roof, {key}: " in error
    assert advice in error


@pytest.mark.parametrize("keys", UNUSUAL)
def test_an_unusual_but_possible_site_is_accepted(tmp_path, keys):
    assert len(loaded(tmp_path, fleet_of(keys)).sites) == 1


def test_all_errors_come_at_once_in_the_order_of_their_lines(tmp_path):
    text = f"""\
default: {{}}
sites:
  - id: 0042
    latitude: 139.5
    longitude: 35.7
    temp_coefficient: -0.004
    arrays:
      - {{rating_kw: 4000, tilt: 30, azimuth: 180}}
      - {{rating_kw: 2, tilt: 30, azimuth: -90}}
  - {{id: a/b, {PLACE}}}
  - {{id: "0042", {PLACE}}}
  - {{{PLACE}}}
"""
    assert [error.split(": ")[0] for error in errors(tmp_path, text)] == [
        "line 1, default",
        "line 3, site 0042, id",
        "line 4, site 0042, latitude",
        "line 6, site 0042, temp_coefficient",
        "line 8, site 0042, arrays[1].rating_kw",
        "line 9, site 0042, arrays[2].azimuth",
        "line 10, site a/b, id",
        "line 11, site 0042, id",
        "line 12, site number 4, id",
    ]


def test_watts_throughout_do_not_pass_by_agreeing_with_each_other(tmp_path):
    rating, inverter = errors(tmp_path, fleet_of(array(rating_kw=4200) | {"inverter_kw": 3900}))
    assert "write 4.2." in rating
    assert "write 3.9." in inverter


def test_a_misspelt_required_key_is_not_also_missing(tmp_path):
    (error,) = errors(tmp_path, fleet_of({}).replace("latitude", "lat"))
    assert "Did you mean latitude?" in error


@pytest.mark.parametrize("typed", ["0042", "42", "1.10", "no", "2024-01-01", "1_000"])
def test_an_id_that_yaml_reads_as_something_else_needs_quotes(tmp_path, typed):
    (error,) = errors(tmp_path, f"sites: [{{id: {typed}, {PLACE}}}]")
    assert f"Write '{typed}'" in error
    assert loaded(tmp_path, f"sites: [{{id: '{typed}', {PLACE}}}]").sites[0].id == typed


@pytest.mark.parametrize(
    "name", ["..", "../up", "a\\b", "a:b", "a*", "a=b", "a\nb", "end.", "NUL", "com1.x", "x" * 65]
)
def test_an_id_must_be_a_safe_file_name(tmp_path, name):
    (error,) = errors(tmp_path, fleet_of({"id": name}))
    assert "not a safe file name" in error


@pytest.mark.parametrize(("first", "second"), [("a", "a"), ("Roof", "roof"), ("が", "か\u3099")])
def test_ids_that_would_share_a_folder_are_duplicates(tmp_path, first, second):
    (error,) = errors(tmp_path, fleet_of({"id": first}, {"id": second}))
    assert f"duplicate of '{first}' on line 2" in error


def test_a_wrong_default_is_reported_once_however_many_sites_take_it(tmp_path):
    text = fleet_of({"id": "a"}, {"id": "b"}, defaults={"temp_coefficient": -0.004})
    (error,) = errors(tmp_path, text)
    assert error.startswith("line 2, defaults.temp_coefficient: ")


def test_a_default_that_is_only_wrong_alone_is_no_error(tmp_path):
    defaults = {"latitude": 39.7, "longitude": -105.2}
    text = fleet_of(DENVER | {"timezone": "America/Denver"}, defaults=defaults)
    assert loaded(tmp_path, text).sites[0].timezone == "America/Denver"


def test_a_misspelt_station_leads_to_the_listed_one(tmp_path):
    stations = [{"id": "tsukuba", "latitude": 36.1, "longitude": 140.1}]
    (error,) = errors(tmp_path, fleet_of({"station": "tukuba"}, stations=stations))
    assert "Did you mean 'tsukuba'?" in error


@pytest.mark.parametrize(
    "keys", [{"logger": "URL"}, {"logger": {"sorce": "URL"}}, {"logger": {"source": {"url": "URL"}}}]
)
def test_a_password_in_a_misplaced_source_is_not_echoed(tmp_path, keys):
    assert "hunter2" not in refusal(tmp_path, fleet_of(keys).replace("URL", "ftp://me:hunter2@localhost/a"))
