"""What a simulated site is made of."""

from dataclasses import dataclass
from typing import Literal

from pvledger.demo.faults import Fault
from pvledger.demo.places import TOKYO, Place
from pvledger.fleet.site import Array, Channel

INTERVALS = (5, 10, 15, 20, 30, 60)


@dataclass(frozen=True)
class Obstacle:
    """Hides the sun below `elevation`, clockwise between two azimuths, from `share` of every plane."""

    from_azimuth: float
    to_azimuth: float
    elevation: float
    share: float = 1.0


@dataclass(frozen=True)
class SimulatedSite:
    """The defaults are a healthy south roof in Tokyo. The sensors are on the first array, unshaded."""

    id: str
    name: str | None = None
    place: Place = TOKYO
    arrays: tuple[Array, ...] = (Array(rating_kw=4.0, tilt=30, azimuth=180),)
    shade: tuple[Obstacle, ...] = ()
    faults: tuple[Fault, ...] = ()
    channels: tuple[Channel, ...] = ("poa", "dc", "ac", "temp_module")
    inverters: int = 1  # of equal size, each with an AC column of its own
    interval: int = 15  # minutes
    stamp: Literal["start", "end", "instant"] = "end"
    totals: Literal["day", "month"] | None = None  # the files hold only the AC energy of these periods
    mounting: Literal["rack", "roof", "integrated"] = "roof"
    temp_coefficient: float = -0.41  # %/°C
    other_loss: float = 0.06  # soiling and short rating, as a share of the irradiance that reaches the cells

    def __post_init__(self) -> None:
        if self.interval not in INTERVALS:
            raise ValueError(f"Site {self.id}: interval is {self.interval}. Use one of {INTERVALS} minutes.")

    @property
    def rating_kw(self) -> float:
        return sum(array.rating_kw for array in self.arrays)
