"""Simulated sites for tests, and ways to spoil their files."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import yaml

import pvledger
from pvledger.demo.design import SimulatedSite
from pvledger.demo.faults import Fault
from pvledger.demo.logger import SENSORS
from pvledger.demo.simulation import simulate

APRIL = (date(2024, 4, 1), date(2024, 4, 30))
YEAR = (date(2024, 1, 1), date(2024, 12, 31))


@dataclass(frozen=True)
class Scaled(Fault):
    """The logger writes a channel too large or too small."""

    kind = "scaled"
    channel: str = "ac"
    factor: float = np.nan

    def on_log(self, log):
        return log.assign(**{self.channel: log[self.channel] * np.where(self.active(log), self.factor, 1)})


def site(site_id="a", *faults, **design):
    return SimulatedSite(site_id, faults=faults, **{"interval": 60} | design)


def edit_fleet(folder, change):
    """Let `change` alter the content of the folder's fleet.yaml."""
    path = folder / "fleet.yaml"
    fleet = yaml.safe_load(path.read_text("utf-8"))
    change(fleet)
    path.write_text(yaml.safe_dump(fleet), "utf-8")


def analysed(design, period=APRIL, **keys):
    """The tables of one simulated site, worked out in memory, and its simulation."""
    simulation = simulate(replace(design, stamp="start"), *period)
    return analyse_log(simulation.log, simulation.site, **keys), simulation


def analyse_log(log, registry, **keys):
    entry = registry.model_dump(exclude_none=True)
    entry["logger"]["time"] = "time"
    data = log.rename(columns={name: sensor.header for name, sensor in SENSORS.items()})
    return pvledger.analyse(data.reset_index(names="time"), entry | keys)
