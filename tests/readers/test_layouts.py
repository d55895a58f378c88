import pytest

from pvledger.readers import layouts
from tests.readers.files import energy, hours, read, text

FILES = {
    "Campbell TOA5": text(
        '"TOA5","roof","CR300"',
        '"TIMESTAMP","RECORD","Pac_Avg"',
        '"TS","RN","W"',
        '"","","Avg"',
        '"2024-05-14 10:00:00",1,1000',
        '"2024-05-14 11:00:00",2,2000',
    ),
    "Panasonic AiSEG2": text(
        "計測日時,太陽光発電(創蓄パワコン),主幹買電,太陽光発電(PV1),太陽光発電(PV2)",
        "202405140900+0900,-,7,600,400",
        "202405141000+0900,-,7,1500,500",
    ),
    "Enphase": text("Date/Time,Energy Produced (Wh)", "05/14/2024 09:00,1000", "05/14/2024 10:00,2000"),
    "Omron": text(
        "年月日,時刻,発電電力量[kWh],消費電力量[kWh]", "2024/05/14,09:00,1,9", "2024/05/14,10:00,2,9"
    ),
    "エコめがね": text(
        "商品ID,データ計測日,発電電力量(kWh)", "'01,2024/05/14 09:00,1", "'01,2024/05/14 10:00,2"
    ),
    "SMA": text(
        "sep=;",
        "Version CSV1|Tool SE",
        "",
        ";E-Total",
        "dd.MM.yyyy HH:mm;kWh",
        *(f"14.05.2024 {hour}:00;{kwh},5" for hour, kwh in (("09", 700), ("10", 701), ("11", 703))),
    ),
    "Huawei SmartLogger": text(
        "#SmartLogger ESN:1",
        *(
            f"#INV{number} ESN:{number}\n#Time;Pac;Temp\n"
            "2024-05-14 11:00:00;1;40;\n2024-05-14 10:00:00;0.5;40;"
            for number in (1, 2)
        ),
    ),
}


@pytest.mark.parametrize(("layout", "content"), FILES.items(), ids=FILES)
def test_a_makers_layout_needs_no_settings(layout, content):
    reading = read(content)
    assert reading.tables[0].layout == layout
    assert energy(reading) == {"05-14 09:00": 1, "05-14 10:00": 2}


@pytest.mark.parametrize(
    ("name", "zone", "logger", "day", "kwh"),
    [
        (
            "campbell-toa5.dat",
            "Etc/GMT+7",
            {"columns": {"ac": {"name": "Sys1Wac_Avg"}}},
            "2015-11-11",
            17.196,
        ),
        ("panasonic-aiseg2.csv", "Asia/Tokyo", {}, "2026-04-12", 23.624),
        ("sma-inverter.csv", "Europe/Berlin", {}, "2025-07-01", 53.304),
        ("sma-sunny-beam.csv", "Europe/Berlin", {}, "2023-11-01", 3.537),
        ("enphase.csv", "Europe/Amsterdam", {}, "2024-06-01", 3.017),
    ],
)
def test_real_exports_give_their_known_day(shared, name, zone, logger, day, kwh):
    found = hours(read((shared / "loggers/real" / name).read_bytes(), zone, **logger)).tz_convert(zone)
    assert found.loc[day, "ac_kwh"].sum() == pytest.approx(kwh, abs=0.001)


def test_a_new_layout_is_one_new_file(tmp_path, monkeypatch):
    (tmp_path / "acme.py").write_text(
        "from pvledger.readers.layouts import Layout, Meaning\n"
        "LAYOUT = Layout('Acme', '^acme', 'start', {'e1': Meaning('ac', 'Wh', 'energy')})\n"
    )
    monkeypatch.setattr(layouts, "__path__", [*layouts.__path__, str(tmp_path)])
    monkeypatch.setattr(layouts, "_layouts", layouts._layouts.__wrapped__)
    data = text("ACME logger", "time,E1", "2024-05-14 09:00,1000", "2024-05-14 10:00,2000")
    [table] = read(data).tables
    assert (table.layout, table.stamp, list(table.series[0].values)) == ("Acme", "start", [1, 2])
