"""Simulated sites for tests, and ways to spoil their files."""

from dataclasses import replace
from datetime import date

import yaml

import pvledger
from pvledger.demo.design import SimulatedSite
from pvledger.demo.logger import SENSORS
from pvledger.demo.simulation import simulate
from pvledger.physics.sun import hourly_sun
from pvledger.physics.sunshine import estimate_ghi

APRIL = (date(2024, 4, 1), date(2024, 4, 30))
YEAR = (date(2024, 1, 1), date(2024, 12, 31))


def site(site_id="a", *faults, **design):
    return SimulatedSite(site_id, faults=faults, **{"interval": 60} | design)


def found(tables):
    rows = tables["findings"][["kind", "channel", "start_date", "end_date"]].astype(object)
    return list(rows.where(rows.notna(), None).itertuples(index=False, name=None))


def ratio(tables):
    months = tables["losses_monthly"]
    return months["ac_kwh"].sum() / months["reference_kwh"].sum()


def edit_fleet(folder, change):
    """Let `change` alter the content of the folder's fleet.yaml."""
    path = folder / "fleet.yaml"
    fleet = yaml.safe_load(path.read_text("utf-8"))
    change(fleet)
    path.write_text(yaml.safe_dump(fleet), "utf-8")


def analysed(design, period=APRIL, station=False, **keys):
    """The tables of one simulated site, worked out in memory, and its simulation."""
    simulation = simulate(replace(design, stamp="start"), *period)
    weather = station_weather(simulation) if station else None
    return analyse_log(simulation.log, simulation.site, weather, **keys), simulation


def station_weather(simulation):
    """What an ordinary station would give: sunshine in tenths, and irradiation only by the model."""
    weather = simulation.weather.drop(columns="ghi_kwh_m2").round({"sunshine_h": 1}).tz_convert("UTC")
    sun = hourly_sun(weather.index, simulation.site.latitude, simulation.site.longitude)
    return weather.assign(ghi_estimated_kwh_m2=estimate_ghi(weather, sun))


def analyse_log(log, registry, weather=None, **keys):
    entry = registry.model_dump(exclude_defaults=True)
    entry["logger"]["time"] = "time"
    data = log.rename(columns={name: sensor.header for name, sensor in SENSORS.items()})
    return pvledger.analyse(data.reset_index(names="time"), entry | keys, weather)
