"""The simulated data logger: its sensors, its rows and its files."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from pvledger.demo.design import SimulatedSite
from pvledger.demo.grid import STEP_MINUTES, means, red_noise
from pvledger.fleet.site import Channel, Logger, LoggerColumn


class Sensor(NamedTuple):
    header: str
    unit: str
    decimals: int
    relative_noise: float = 0.0
    absolute_noise: float = 0.0


TIME_HEADER = "日時"
TOTAL_HEADER = "発電電力量"
# The frequency of each kind of total, and how its rows are dated.
TOTALS = {"day": ("D", "%Y/%m/%d"), "month": ("MS", "%Y/%m")}
SENSORS: dict[Channel, Sensor] = {
    "poa": Sensor("傾斜面日射強度", "kW/m2", 3, relative_noise=0.01),
    "ghi": Sensor("水平面日射強度", "kW/m2", 3, relative_noise=0.01),
    "dc": Sensor("直流電力", "kW", 3, relative_noise=0.003),
    "ac": Sensor("交流電力", "kW", 3, relative_noise=0.003),
    "temp_module": Sensor("モジュール温度", "degC", 1, absolute_noise=0.5),
    "temp_air": Sensor("気温", "degC", 1, absolute_noise=0.2),
    "wind_speed": Sensor("風速", "m/s", 1, relative_noise=0.05),
    "ac_voltage": Sensor("交流電圧", "V", 1, absolute_noise=0.2),
}
# Errors that changed with every sample would vanish from an hour's mean.
NOISE_MEMORY_HOURS = 1


def logger_entry(site: SimulatedSite) -> Logger:
    """The `logger:` block that reads the site's files."""
    if site.totals:
        return Logger(time=(TIME_HEADER,), columns={"ac": LoggerColumn(name=(TOTAL_HEADER,), unit="kWh")})
    columns = {
        name: LoggerColumn(name=(SENSORS[name].header,), unit=SENSORS[name].unit) for name in site.channels
    }
    if site.inverters > 1:
        columns["ac"] = LoggerColumn(name=tuple(_inverter_headers(site)), unit=SENSORS["ac"].unit)
    return Logger(stamp=site.stamp, time=(TIME_HEADER,), columns=columns)


def record(site: SimulatedSite, plant: pd.DataFrame, random: np.random.Generator) -> pd.DataFrame:
    """The rows of a healthy logger, labelled by their intervals' starts or by their instants."""
    readings = {}
    # A stream for each sensor, so that a site reads the same whichever other channels it has.
    for (name, sensor), stream in zip(SENSORS.items(), random.spawn(len(SENSORS)), strict=True):
        if name in site.channels:
            true = plant[name].to_numpy()
            noise = red_noise(stream, len(true), NOISE_MEMORY_HOURS)
            readings[name] = true + noise * (sensor.relative_noise * true + sensor.absolute_noise)
    steps = pd.DataFrame({name: readings[name] for name in site.channels}, index=plant.index)
    decimals = {str(name): SENSORS[name].decimals for name in site.channels}
    if site.inverters > 1:
        numbers = range(1, site.inverters + 1)
        running = np.array([plant.get(f"running_{n}", np.ones(len(plant))) for n in numbers])
        each = steps.pop("ac").to_numpy() * running / np.maximum(running.sum(axis=0), 1)
        steps = steps.assign(**dict(zip(_inverter_headers(site), each, strict=True)))
        decimals |= dict.fromkeys(_inverter_headers(site), SENSORS["ac"].decimals)
    rows = _instants(steps, site.interval) if site.stamp == "instant" else means(steps, site.interval)
    # Adding zero turns -0.0 into 0.0.
    return rows.round(decimals) + 0.0


def _inverter_headers(site: SimulatedSite) -> list[str]:
    return [f"PCS{n + 1} {SENSORS['ac'].header}" for n in range(site.inverters)]


def _instants(steps: pd.DataFrame, minutes: int) -> pd.DataFrame:
    """A step's value belongs to its middle, so an instant lies halfway between two steps."""
    return ((steps + steps.shift().fillna(steps)) / 2).iloc[:: minutes // STEP_MINUTES]


def log_file(site: SimulatedSite, log: pd.DataFrame) -> bytes:
    """The rows as a Japanese logger saves them: cp932, CRLF, times such as 2024/01/31 09:15."""
    if site.totals:
        return _totals_file(log["ac"] * site.interval / 60, *TOTALS[site.totals])
    stamps = log.index.tz_localize(None) + pd.Timedelta(minutes=site.interval if site.stamp == "end" else 0)
    iso_minutes = pc.utf8_slice_codeunits(pa.array(stamps.as_unit("s")).cast(pa.string()), 0, 16)
    columns = {name: pa.array(log[name]) for name in log}
    table = pa.table({"time": pc.replace_substring(iso_minutes, "-", "/"), **columns})
    # Arrow formats numbers several times as fast as pandas.
    body = pa.BufferOutputStream()
    pyarrow.csv.write_csv(table, body, pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"))
    names = (SENSORS[name].header if name in SENSORS else name for name in log)
    header = ",".join([TIME_HEADER, *names]) + "\n"
    return (header.encode("cp932") + body.getvalue().to_pybytes()).replace(b"\n", b"\r\n")


def _totals_file(ac_kwh: pd.Series, frequency: str, date_format: str) -> bytes:
    """A period that the logger saw only in part has no total."""
    periods = ac_kwh.resample(frequency)
    totals, rows = periods.sum(), periods.count()
    lengths = totals.index.shift(1) - totals.index
    whole = totals[rows == lengths / ac_kwh.index.diff().min()].round(1) + 0.0
    text = whole.to_csv(header=[TOTAL_HEADER], index_label=TIME_HEADER, date_format=date_format)
    return text.replace("\n", "\r\n").encode("cp932")
