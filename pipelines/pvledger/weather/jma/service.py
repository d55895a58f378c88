"""The download service's forms and error pages. JMA changes them now and then, so they are all here."""

import json
import re
from dataclasses import dataclass, replace
from datetime import date
from urllib.parse import urlsplit

import requests

from pvledger.fleet.site import Station
from pvledger.weather.jma.client import Client, ServiceError, is_attachment
from pvledger.weather.jma.days import DAY

STATION_ID = re.compile(r"s[0-9]{5}|a[0-9]{4}")
# Rain, temperature, wind, sunshine, snow depth, irradiation.
ELEMENTS = ("101", "201", "301", "401", "501", "610")
CELLS_PER_DAY = 24 * len(ELEMENTS)
# JMA's cap on stations × elements × hours varies. This many have always passed.
MAX_CELLS = 44_000
# About a second's work for the server: a 504 on so little is not for its size.
SMALL_CELLS = 2_500

_FIXED_FIELDS = {
    "aggrgPeriod": "9",  # hourly
    "option": '{"list":["obs"],"nyear":0}',
    "downloadFlag": "true",
    "jikantaiList": "[]",
    **dict.fromkeys(("interAnnualType", "rmkFlag", "disconnectFlag", "csvFlag", "ymdLiteral"), "1"),
    **dict.fromkeys(("youbiFlag", "fukenFlag", "kijiFlag", "jikantaiFlag"), "0"),
}
_ERROR_TEXT = re.compile(r"""id=["']download-error-message["'][^>]*>(.*?)</p>""", re.DOTALL)


class TooLarge(ServiceError):
    """The same hours may come in smaller requests."""


@dataclass(frozen=True)
class Order:
    """What one request asks for."""

    stations: tuple[Station, ...]
    first: date
    last: date

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def cells(self) -> int:
        return len(self.stations) * self.days * CELLS_PER_DAY

    def halves(self) -> tuple["Order", "Order"]:
        if half := len(self.stations) // 2:
            return replace(self, stations=self.stations[:half]), replace(self, stations=self.stations[half:])
        middle = self.first + self.days // 2 * DAY
        return Order(self.stations, middle, self.last), Order(self.stations, self.first, middle - DAY)


class DownloadService(Client):
    def area(self, number: int) -> bytes:
        """An area's stations; for area 0, the areas."""
        reply = self._post("top/station", {"pd": f"{number:02d}", "format": "json"})
        self._check_page(reply)
        return reply.content

    def table(self, order: Order) -> requests.Response:
        first, last = order.first, order.last
        period = (first.year, last.year, first.month, last.month, first.day, last.day)
        lists = {
            "stationNumList": [station.id for station in order.stations],
            "elementNumList": [[element, ""] for element in ELEMENTS],
            "ymdList": [str(number) for number in period],
        }
        form = _FIXED_FIELDS | {key: json.dumps(items, separators=(",", ":")) for key, items in lists.items()}
        reply = self._post("show/table", form, accept=(504,) if order.cells > SMALL_CELLS else ())
        if reply.status_code == 504:
            raise TooLarge("JMA timed out (HTTP 504). The next run tries again.")
        self._check_page(reply)
        return reply

    def _post(self, path: str, form: dict[str, str], accept: tuple[int, ...] = ()) -> requests.Response:
        if "Referer" not in self.session.headers:
            # The service's own page would have its cookies and send these headers.
            self.request("index.php", accept=(404,))
            address = urlsplit(self.base_url)
            origin = f"{address.scheme}://{address.netloc.rpartition('@')[2]}"
            self.session.headers.update({"Origin": origin, "Referer": f"{origin}{address.path}index.php"})
        return self.request(path, form, accept)

    def _check_page(self, reply: requests.Response) -> None:
        """Raise what an error page says. They come as HTTP 200."""
        if is_attachment(reply):
            return
        page = reply.content.decode(errors="replace")
        found = _ERROR_TEXT.search(page)
        text = " ".join(re.sub(r"<[^>]*>", " ", found[1]).split())[:200] if found else ""
        if "許容範囲を超過" in text:
            raise TooLarge(f"JMA finds the request too large ({text}). The next run tries again.")
        if "メンテナンス" in (text or page) and page.lstrip().startswith("<"):
            raise self.give_up("JMA's download service is under maintenance. The next run tries again.")
        if found:
            raise ServiceError(
                f"JMA rejected the request ({text}). Check the station's id and this machine's clock."
            )
