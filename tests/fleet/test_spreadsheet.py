from datetime import date

import pytest

from tests.fleet.fleets import loaded, refusal

YAML = "defaults: {temp_coefficient: -0.3, logger: {stamp: start}}\nsites: sites.csv\n"
HEADER = "id,latitude,longitude,rating_kw,tilt,azimuth"
ROW = "35.7,139.5,4,30,180"
SHEET = f"""{HEADER},name,commissioned,sensor.tilt,sensor.azimuth,logger.columns.ac.name,# notes
0042,35.7,139.5,3.125,25,135,小金井,2019/4/1,0,180,交流1|交流2,new roof
b,{ROW},,,,,,
0042,,,2.5,25,225,,,,,,
"""


def sites(folder, content):
    (folder / "sites.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return loaded(folder, YAML).sites


def complaint(folder, *lines):
    (folder / "sites.csv").write_text("\n".join(lines))
    return refusal(folder, YAML)


def test_rows_are_arrays_and_defaults_apply(tmp_path):
    first, second = sites(tmp_path, SHEET)
    assert (first.id, first.name, first.rating_kw, first.sensor.tilt) == ("0042", "小金井", 5.625, 0)
    assert (first.logger.columns["ac"].name, first.logger.stamp) == (("交流1", "交流2"), "start")
    assert (second.temp_coefficient, second.sensor, second.logger.source) == (-0.3, None, ("inbox/b/**/*",))


@pytest.mark.parametrize(
    "content",
    [
        SHEET.replace("\n", "\r\n").encode("cp932"),
        SHEET.encode("utf-8-sig"),
        SHEET.replace(",", "\t").encode("utf-16"),
        SHEET.replace(",", ";").replace(".7", ",7").replace(".5", ",5").replace(".125", ",125"),
        "Our sites,,\n\n" + SHEET.upper().replace("\nB", "\n,,,\nb"),
        SHEET.replace("0042", '="0042"'),
    ],
)
def test_it_reads_the_same_however_excel_saved_it(tmp_path, content):
    assert sites(tmp_path, content) == sites(tmp_path, SHEET)


@pytest.mark.parametrize("day", ["2019年4月13日", "4/13/2019", "13.04.2019", "43568", "13-Apr-19"])
def test_dates_as_excel_respells_them(tmp_path, day):
    assert sites(tmp_path, f"{HEADER},commissioned\na,{ROW},{day}")[0].commissioned == date(2019, 4, 13)


def test_all_errors_are_listed_once_with_line_site_and_column(tmp_path):
    lines = complaint(
        tmp_path,
        f"{HEADER},commissioned,logger.sorce",
        f"a,{ROW},4/1/2019",
        "a,36,139.5,4,95,180",
        'b,35.7,139.5,"1,250",30,180',
        f"1.2E+11,{ROW}",
    ).splitlines()
    expected = [
        "sites.csv has 6 mistakes",
        "line 1, column 'logger.sorce': is not a known key. Did you mean source?",
        "line 2, site a, commissioned: the order of day and month",
        "line 3, site a, latitude: '36' contradicts",
        "line 3, site a, tilt: must be less",
        "line 4, site b, rating_kw: the mark in '1,250'",
        "line 5, site 1.2E+11, id:",
    ]
    assert all(part in line for part, line in zip(expected, lines, strict=True))


@pytest.mark.parametrize("rating", ["1,250.5", "1.250,5", "1 250,5"])
def test_two_marks_in_a_number_settle_each_other(tmp_path, rating):
    assert sites(tmp_path, f'{HEADER}\na,35.7,139.5,"{rating}",30,180')[0].rating_kw == 1250.5


def test_an_id_that_lost_its_zeros_is_refused(tmp_path):
    (tmp_path / "inbox/0042").mkdir(parents=True)
    assert "write 0042" in complaint(tmp_path, HEADER, f"42,{ROW}")


def test_a_row_pasted_twice_does_not_double_the_rating(tmp_path):
    assert "repeats line 2" in complaint(tmp_path, HEADER, f"a,{ROW}", f"a,{ROW}")


def test_an_open_quote_does_not_swallow_sites(tmp_path):
    assert "line 2: not valid CSV" in complaint(tmp_path, f"{HEADER},name", f'a,{ROW},"x', f"b,{ROW},y")


def test_a_model_and_tags_stay_text_and_join_the_default_tags(tmp_path):
    (tmp_path / "sites.csv").write_text(f"{HEADER},module_model,tags.Owner\na,{ROW},0250,1e3")
    (site,) = loaded(tmp_path, "defaults: {tags: {area: 007}}\nsites: sites.csv\n").sites
    assert (site.module_model, site.tags) == ("0250", {"area": "007", "Owner": "1e3"})


def test_columns_that_are_no_keys_are_left_out_and_named(tmp_path, caplog):
    caplog.set_level("WARNING")  # a Dask cluster of an earlier test silences the handlers
    extra = ["Remarks", "No.", "Location", "Owner", "Address", "Status", "備考"]
    with_extra = sites(tmp_path, f"{HEADER},{','.join(extra)}\na,{ROW}{',x' * len(extra)}")
    assert with_extra == sites(tmp_path, f"{HEADER}\na,{ROW}")
    assert all(header in caplog.text for header in extra)


@pytest.mark.parametrize(
    "header", ["tlit", "timezon", "Time Zone", "tariff", "inverter_kw (AC)", "loger.stamp", "stamp"]
)
def test_a_column_that_resembles_a_key_is_a_mistake(tmp_path, header):
    assert f"column '{header}': is not a known key" in complaint(tmp_path, f"{HEADER},{header}", f"a,{ROW},1")


@pytest.mark.parametrize("total", ["Total,,,8,,", "合計,71.4,279,8,60,360", ",,,8,,", ",,Total:,8,,"])
def test_a_total_row_is_no_site(tmp_path, total):
    assert [site.id for site in sites(tmp_path, f"{HEADER}\na,{ROW}\nb,{ROW}\n{total}")] == ["a", "b"]


def test_a_site_named_total_and_an_array_without_an_id_are_no_totals(tmp_path):
    assert sites(tmp_path, f"{HEADER}\ntotal,{ROW}\ntotal,,,4,30,90")[0].rating_kw == 8
    assert "line 3" in complaint(tmp_path, HEADER, f"a,{ROW}", ",,,4,30,90")
