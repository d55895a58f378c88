"""JMA's download service and live feed on loopback, as strict as they are known to be.

with JmaServer({station: hours}, today=date(2024, 5, 1)) as jma:
    fleet = {"jma": jma.settings, "sites": [...]}
    jma.fail("maintenance")
"""

import contextlib
import json
import threading
import time
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl
from zoneinfo import ZoneInfo

import pandas as pd

from pvledger.demo.jma_file import jma_file

JST = "Asia/Tokyo"
DOWNLOAD, LIVE = "/risk/obsdl/", "/bosai/amedas/"
TABLE, LIST = DOWNLOAD + "show/table", DOWNLOAD + "top/station"
ELEMENTS = {
    "101": "precipitation_mm",
    "201": "temp_air_c",
    "301": "wind_speed_m_s",
    "401": "sunshine_h",
    "501": "snow_depth_cm",
    "610": "ghi_kwh_m2",
}
# In the order of the station list's digits.
LIVE_ELEMENTS = {
    "precipitation1h": "precipitation_mm",
    "wind": "wind_speed_m_s",
    "temp": "temp_air_c",
    "sun1h": "sunshine_h",
    "snow": "snow_depth_cm",
}
REQUIRED = {
    **dict.fromkeys(["interAnnualType", "rmkFlag", "disconnectFlag", "csvFlag", "ymdLiteral"], 1),
    **dict.fromkeys(["youbiFlag", "fukenFlag", "kijiFlag", "jikantaiFlag"], 0),
    "aggrgPeriod": 9,
    "downloadFlag": True,
    "jikantaiList": [],
    "option": {"list": ["obs"], "nyear": 0},
}
AREAS = (11, 44, 91)
ATTACHMENT = {"Content-Disposition": 'attachment; filename="data.csv"'}


def _error_page(text):
    return 200, {}, f'<html><body><p id="download-error-message">{text}</p></body></html>'.encode()


REFUSALS = {
    "maintenance": _error_page("ただいまメンテナンス中です。"),
    "rejected": _error_page("もう一度やり直してください。"),
    "too large": _error_page("データ量が許容範囲を超過しています。"),
    "other page": (200, {}, b"<html><body>Welcome</body></html>"),
    "other file": (200, ATTACHMENT, b'{"data": []}'),
    **{status: (status, {}, b"") for status in (403, 404, 429, 500, 503, 504)},
}
# "short" lacks the last row, "cut off" ends before its stated length, "swapped" has the stations reversed.
FAILURES = (*REFUSALS, "hang up", "silence", "short", "cut off", "swapped")


@dataclass
class Request:
    path: str
    form: dict
    outcome: str | int = "ok"

    @property
    def stations(self):
        return json.loads(self.form["stationNumList"])

    @property
    def period(self):
        y1, y2, m1, m2, d1, d2 = map(int, json.loads(self.form["ymdList"]))
        return date(y1, m1, d1), date(y2, m2, d2)


@dataclass
class _Failure:
    how: str | int
    on: str
    after: int
    times: float


class JmaServer:
    """Every attribute may be changed while it serves.

    `stations` maps each `fleet.site.Station` to its hours: a frame by each hour's start, with columns named
    as in `weather`. A station observes the columns that it has. `ended` maps ids to their last days.
    """

    def __init__(self, stations, today=None, ended=None):
        self.stations = dict(stations)
        self.today = today or datetime.now(ZoneInfo(JST)).date()
        self.ended = ended or {}
        self.max_cells = 44_000  # more is "too large"
        self.slow_cells = float("inf")  # more draws 504
        self.min_gap_s = 0  # a request that follows the last one sooner draws 429
        self.log = []
        self._failures = []
        self._last_at = float("-inf")
        self._replies = 0
        self._closing = threading.Event()

    def __enter__(self):
        self._http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._http.jma = self
        threading.Thread(target=self._http.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._closing.set()
        self._http.shutdown()
        self._http.server_close()

    @property
    def settings(self):
        """The `jma:` block of fleet.yaml."""
        base = f"http://127.0.0.1:{self._http.server_port}"
        return {"download_url": base + DOWNLOAD, "live_url": base + LIVE, "pause_s": 0}

    @property
    def downloads(self):
        """The stations, first day and last day of each table that was served."""
        return [(r.stations, *r.period) for r in self.log if r.path == TABLE and r.outcome == "ok"]

    def fail(self, how, on=DOWNLOAD, after=0, times=float("inf")):
        """Fail requests whose path starts with `on` in one of the FAILURES, once `after` have passed."""
        assert how in FAILURES
        self._failures.append(_Failure(how, on, after, times))

    def recover(self):
        self._failures.clear()

    def _answer(self, request):
        self.log.append(request)
        gap_s, self._last_at = time.monotonic() - self._last_at, time.monotonic()
        request.outcome = self._planned(request) or (429 if gap_s < self.min_gap_s else self._fault(request))
        if request.outcome in REFUSALS:
            return REFUSALS[request.outcome]
        if request.outcome == "silence":
            self._closing.wait()
        if request.outcome in ("hang up", "silence"):
            return None
        if request.path == TABLE:
            return 200, ATTACHMENT, self._table(request)
        if request.path == DOWNLOAD + "index.php":
            return 200, {"Set-Cookie": "visit=1"}, b"<html></html>"
        if request.path == LIST:
            content = self._area(int(request.form["pd"]))
        elif request.path == LIVE + "const/amedastable.json":
            content = self._live_table()
        else:
            content = self._live_map(_map_time(request.path))
        return 200, {}, json.dumps(content, ensure_ascii=False).encode()

    def _planned(self, request):
        for failure in self._failures:
            if request.path.startswith(failure.on):
                failure.after -= 1
                if -failure.times <= failure.after < 0:
                    return failure.how
        return None

    def _fault(self, request):
        """What is wrong with the request, or "ok"."""
        if request.path == TABLE:
            try:
                return self._table_fault(request)
            except (KeyError, ValueError):
                return "rejected"
        if request.path == LIST:
            good = request.form.get("format") == "json" and len(request.form.get("pd", "")) == 2
            return "ok" if good else "other page"
        if request.path.startswith(LIVE + "data/map/"):
            return "ok" if 0 <= (self.today - _map_time(request.path).date()).days <= 9 else 404
        return "ok" if request.path in (DOWNLOAD + "index.php", LIVE + "const/amedastable.json") else 404

    def _table_fault(self, request):
        first, last = request.period
        if (
            any(json.loads(request.form[key]) != value for key, value in REQUIRED.items())
            or not first <= last < self.today
            or not set(request.stations) <= {station.id for station in self.stations}
        ):
            return "rejected"
        cells = len(request.stations) * len(_columns(request)) * 24 * ((last - first).days + 1)
        return "too large" if cells > self.max_cells else 504 if cells > self.slow_cells else "ok"

    def _table(self, request):
        first, last = request.period
        index = pd.date_range(first, last + timedelta(1), freq="h", tz=JST, inclusive="left").tz_convert(
            "UTC"
        )
        named = {station.id: (station.name or station.id, hours) for station, hours in self.stations.items()}
        ordered = [named[one] for one in request.stations][:: -1 if request.outcome == "swapped" else 1]
        file = jma_file([(name, hours.reindex(index, columns=_columns(request))) for name, hours in ordered])
        # No two downloads are the same bytes, because each says when it was made.
        self._replies += 1
        made = pd.Timestamp(self.today) + timedelta(hours=4, seconds=self._replies)
        rows = file.splitlines(keepends=True)[1 : -1 if request.outcome == "short" else None]
        return f"ダウンロードした時刻：{made:%Y/%m/%d %H:%M:%S}\r\n".encode("cp932") + b"".join(rows)

    def _area(self, area):
        if area == 0:
            return {"prefTable": [[{"type": "blank"}, {"type": "pref", "prid": prid}] for prid in AREAS]}
        # Each area shows the stations of the others as its neighbours.
        return {"markers": [{"kind": "pref", "prid": "45"}, *map(self._marker, self.stations)]}

    def _marker(self, station):
        end = self.ended.get(station.id)
        title = [
            f"地点名：{station.name}",
            "北緯：{}度{}分".format(*_minutes(station.latitude)),
            "東経：{}度{}分".format(*_minutes(station.longitude)),
            "標高：41m",
            *([f"{end.year}年{end.month}月{end.day}日に観測終了"] if end else []),
        ]
        observed = [column in self.stations[station] and not end for column in LIVE_ELEMENTS.values()]
        return {
            "kind": "station",
            "stid": station.id,
            "stname": station.name or station.id,
            "prid": "44",
            "ended": bool(end),
            "kansoku": "".join(str(int(one)) for one in observed) + "0",
            "title": "\n".join(title),
        }

    def _live_stations(self):
        return {str(n): s for n, s in enumerate(self.stations, 44001) if s.id not in self.ended}

    def _live_table(self):
        return {
            number: {"lat": _minutes(s.latitude), "lon": _minutes(s.longitude), "kjName": s.name}
            for number, s in self._live_stations().items()
        }

    def _live_map(self, end):
        start = pd.Timestamp(end - timedelta(hours=1), tz=JST)
        content = {}
        for number, station in self._live_stations().items():
            hours = self.stations[station]
            row = hours.loc[start] if start in hours.index else {}
            content[number] = {
                element: [round(float(row[column]), 1), 0] if pd.notna(row.get(column)) else [None, 5]
                for element, column in LIVE_ELEMENTS.items()
                if column in hours
            }
        return content


def _columns(request):
    return [ELEMENTS[element] for element, _ in json.loads(request.form["elementNumList"])]


def _map_time(path):
    return datetime.strptime(path.rpartition("/")[2], "%Y%m%d%H0000.json")


def _minutes(degrees):
    whole, tenths = divmod(round(degrees * 600), 600)
    return [whole, tenths / 10]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        request = Request(self.path, dict(parse_qsl(form)))
        if answer := self.server.jma._answer(request):
            status, headers, body = answer
            with contextlib.suppress(ConnectionError):
                self.send_response(status)
                for name, value in (headers | {"Content-Length": len(body)}).items():
                    self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body[: len(body) // 2] if request.outcome == "cut off" else body)

    do_GET = do_POST

    def log_message(self, *_):
        pass
