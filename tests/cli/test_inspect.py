import re
import sys

import pytest
import yaml

from pvledger.cli.main import main
from pvledger.readers.logger import read_logger_file
from tests.fleet.fleets import fleet_of, loaded
from tests.readers.files import PLAIN, TRUTH, energy, hourly, hours

KW = [1.5, 2.5, 3.0, 0.5]
# These hold several days, and one day's energy is known.
ONE_DAY = {"real/sma-inverter.csv": "2025-07-01", "real/enphase.csv": "2024-06-01"}


@pytest.fixture
def inspect(monkeypatch, capsys, tmp_path):
    def run(content, *options):
        (tmp_path / "f.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        monkeypatch.setattr(sys, "argv", ["pvledger", "inspect", str(tmp_path / "f.csv"), *options])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, "".join(capsys.readouterr())

    return run


def pasted(folder, output, data):
    block = yaml.safe_load(output[output.index("# For this site") :])
    return read_logger_file(data, "f.csv", loaded(folder, fleet_of(block)).sites[0])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (PLAIN, []),
        (hourly({"Pac": [1000 * kw for kw in KW]}), ["--rating-kw", "5"]),
        (hourly({"a: #1": KW}), ["--set", "logger.columns.ac.name=a: #1", "--set", "columns.ac.unit=kW"]),
    ],
)
def test_the_pasted_block_gives_the_reading_shown(inspect, tmp_path, content, options):
    status, output = inspect(content, *options)
    assert (status, "AC energy:  7.500 kWh" in output, "unit:" in output) == (0, True, True)
    assert energy(pasted(tmp_path, output, content.encode())) == TRUTH


def test_two_systems_are_named_with_the_setting_that_chooses(inspect):
    status, output = inspect(hourly({"Sys1Wac": KW, "Sys2Wac": KW}))
    assert status == 3
    assert "Sys1Wac or Sys2Wac. Set logger.columns.ac" in output


@pytest.mark.parametrize("options", [["--set", "stmp=end"], ["--set", "stamp=x"], ["--timezone", "Tokio"]])
def test_wrong_usage_is_status_2(inspect, options):
    assert inspect(PLAIN, *options)[0] == 2


@pytest.mark.parametrize(
    ("name", "kwh", "options"),
    [
        ("real/campbell-toa5.dat", 17.196, "--set columns.ac.name=Sys1Wac_Avg --set columns.ac.unit=W"),
        ("real/panasonic-aiseg2.csv", 23.624, ""),
        ("real/sma-inverter.csv", 53.304, ""),
        ("real/sma-sunny-beam.csv", 3.537, ""),
        ("real/enphase.csv", 3.017, ""),
        ("made/two-header-rows.csv", 57.51, ""),
        ("made/date-and-time-columns.csv", 57.51, ""),
        ("made/title-24h-total-row.csv", 86.2, ""),
        ("made/many-sites-long.csv", 86.4, "--set where.商品ID=00000101"),
        ("made/block-per-inverter.csv", 201.29, ""),
        ("made/counter-rollover.csv", 57.51, ""),
    ],
)
def test_sample_exports_give_their_energy(inspect, shared, tmp_path, name, kwh, options):
    data = (shared / "loggers" / name).read_bytes()
    status, output = inspect(data, *options.split())
    assert status == 0, output
    shown = float(re.search(r"AC energy: +(\S+)", output)[1])
    ac = hours(pasted(tmp_path, output, data))["ac_kwh"]
    assert (ac.loc[ONE_DAY[name]].sum() if name in ONE_DAY else shown) == pytest.approx(kwh, rel=0.005)
    assert ac.sum() == pytest.approx(shown, abs=0.001)
