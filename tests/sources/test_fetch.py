import logging
import sys
from datetime import date

import paramiko
import pytest

from pvledger.errors import UsageError
from pvledger.fleet.load import load_site
from pvledger.readers import limits
from pvledger.sources import transfer
from pvledger.sources.archive import Index
from pvledger.sources.intake import Intake
from pvledger.stages.context import RunContext
from pvledger.stages.fetch import fetch
from pvledger.store import Store
from tests.servers import http_server, s3_server, sftp_server

TODAY = date(2024, 3, 20)
ARRAYS = [{"rating_kw": 4, "tilt": 30, "azimuth": 180}]


class Fetcher:
    def __init__(self, folder):
        self.folder, self.archive, self.logger = folder, Store(str(folder / "archive")), {}
        self.archive.create()

    def __call__(self, source, today=TODAY, commissioned="2024-03-01", **context):
        """The failures' messages."""
        place = {"id": "a", "latitude": 35.7, "longitude": 139.7, "commissioned": commissioned}
        site = load_site(place | {"arrays": ARRAYS, "logger": {"source": source, **self.logger}})
        outcomes = fetch(
            RunContext(self.folder, self.archive, self.archive, self.archive, "run", **context), site, today
        )
        return [outcome.message for outcome in outcomes if outcome.status == "failed"]

    @property
    def held(self):
        """The newest content of each file that is not gone."""
        files = Index(self.archive, "loggers", "a").files.values()
        return sorted(self.archive.read(file.versions[-1]["blob"]) for file in files if file.present)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr(transfer, "PAUSES_S", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("SECRET", "s3cret")
    return Fetcher(tmp_path)


@pytest.fixture
def web():
    with http_server() as server:
        server.daily = server.url + "/{date:%m%d%y}"
        yield server


@pytest.fixture
def sftp(run, tmp_path, monkeypatch):
    (tmp_path / "served/logs").mkdir(parents=True)
    (tmp_path / "served/logs/a.csv").write_text("a")
    with sftp_server(tmp_path / "served") as server:
        (tmp_path / "hosts").write_text(server.known_host)
        monkeypatch.setenv("PASSWORD", server.password)
        run.logger = {"password_env": "PASSWORD", "known_hosts": "hosts"}
        yield server


def test_only_recent_days_are_asked_for_again_and_none_is_sent_again(run, web):
    web.files = {"/030224": b"old", "/031924": b"new"}
    assert run(web.daily) == [] and len(web.requests) == 20
    web.requests.clear()
    assert run(web.daily) == [] and run.held == [b"new", b"old"]
    assert sorted(request.status for request in web.requests) == [304] + [404] * 7


def test_late_and_completed_files_are_picked_up_after_a_long_pause(run, web):
    web.files = {"/032024": b"morning"}
    run(web.daily)
    web.files = {"/032024": b"whole day", "/030224": b"late"}
    run(web.daily, today=date(2024, 4, 10))
    assert run.held == [b"late", b"whole day"]


@pytest.mark.parametrize(
    ("codes", "context", "paths"),
    [
        ("%Y-%m", {}, ["/2024-03", "/2024-02", "/2024-01", "/2023-12"]),
        ("%Y", {"commissioned": None}, ["/2024", "/2023"]),
        ("%Y-%-m-%-d", {"first": date(2024, 2, 29), "last": date(2024, 3, 1)}, ["/2024-3-1", "/2024-2-29"]),
    ],
)
def test_the_placeholders_and_the_period_decide_what_is_asked_for(run, web, codes, context, paths):
    run(f"{web.url}/{{date:{codes}}}", **{"commissioned": "2023-12-31"} | context)
    assert [request.path for request in web.requests] == paths


def test_an_error_and_a_cut_transfer_are_retried(run, web):
    web.files = {"/a": [503, (200, {"Content-Length": 5}, b"wh"), b"whole"]}
    assert run(f"{web.url}/a") == [] and run.held == [b"whole"]


def test_a_failed_or_offline_source_keeps_its_files_and_others_carry_on(run, web):
    web.files = {"/031924": b"remote"}
    run(web.daily)
    assert run(web.daily, offline=True) == [] and len(web.requests) == 20
    web.files = {"/032024": 401}
    (run.folder / "a.csv").write_text("local")
    (message,) = run([web.daily, "*.csv"])
    assert web.url in message and "password_env" in message and run.held == [b"local", b"remote"]


def test_a_secret_reaches_the_server_and_nothing_else(run, web, caplog):
    caplog.set_level(logging.DEBUG)
    web.files = {"/a?key=s3cret": b"a", "/a?key=s3cret&n=2": b"b", "/c?key=s3cret": 500}
    failures = run([web.url + path for path in ("/a?key=${SECRET}", "/a?key=s3cret&n=2", "/c?key=s3cret")])
    assert run.held == [b"a", b"b"] and len(failures) == 1
    stored = [path.read_text() for path in run.folder.rglob("*.json")]
    assert "s3cret" not in str([failures, stored, caplog.text])


@pytest.mark.parametrize(
    ("key", "sent"), [("token_env", "Bearer s3cret"), ("password_env", "Basic OnMzY3JldA==")]
)
def test_a_redirect_takes_no_secret_to_another_host(run, web, key, sent):
    run.logger = {key: "SECRET"}
    with http_server() as other:
        other.files = {"/a": b"a"}
        web.files = {path: (302, {"Location": other.url + path}, b"") for path in ("/a", "/b?k=s3cret")}
        (message,) = run([web.url + "/a", web.url + "/b?k=${SECRET}"])
    assert "redirects" in message and web.requests[0].headers["Authorization"] == sent
    assert [(request.path, request.headers["Authorization"]) for request in other.requests] == [("/a", None)]


@pytest.mark.parametrize("answer", [(200, {"Content-Length": 10**12}, b""), (200, {}, b"x" * 101)])
def test_a_file_over_the_limit_is_reported_unless_ignored(run, web, monkeypatch, answer):
    monkeypatch.setattr(limits, "MAX_BYTES", 100)
    web.files = {"/big.csv": answer}
    assert "over the limit" in run(web.url + "/big.csv")[0]
    run.logger = {"ignore": "big.*"}
    assert run(web.url + "/big.csv") == [] and run.held == []


def test_an_interrupted_backfill_resumes(run, web, monkeypatch):
    def interrupt(intake):
        if len(web.requests) == 15:
            raise KeyboardInterrupt

    monkeypatch.setattr(Intake, "checkpoint", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(web.daily)
    run(web.daily)
    assert len(web.requests) == 20 + 8


@pytest.mark.parametrize(
    "source",
    [
        "sftp://pv:s3cret@127.0.0.1/*",
        "sftp://pv:s3cret/x@127.0.0.1/*",
        "https://s3cret@127.0.0.1/a",
        "ftp://pv:s3cret@127.0.0.1/a",
        "https://127.0.0.1/{date:%m%d}?key=s3cret",
        "https://127.0.0.1/{day}?key=s3cret",
    ],
)
def test_a_wrong_source_is_refused_without_being_repeated(run, source):
    with pytest.raises(UsageError, match=r"logger\.source") as refusal:
        run(source, offline=True)
    assert "s3cret" not in str(refusal.value)


def test_sftp_reads_only_what_has_changed(run, sftp):
    source = f"{sftp.url}/**/*.csv"
    assert run(source) == run(source) == [] and sftp.opened == ["/logs/a.csv"]
    (sftp.root / "logs/a.csv").write_text("ab")
    assert run(source) == [] and run.held == [b"ab"]
    assert "no such" in run(f"{sftp.url}/lgos/*")[0]


def test_sftp_takes_a_key_and_reports_a_wrong_password(run, sftp, monkeypatch):
    sftp.user_key.write_private_key_file(str(run.folder / "key"))
    monkeypatch.setenv("KEY", "key")
    run.logger = {"key_file_env": "KEY", "known_hosts": "hosts"}
    assert run(f"{sftp.url}/logs/*") == []
    run.logger = {"password_env": "SECRET", "known_hosts": "hosts"}
    assert "refused" in run(f"{sftp.url}/logs/*")[0] and run.held == [b"a"]


def test_an_unknown_or_changed_host_gets_no_password(run, sftp):
    changed = f"{sftp.known_host.rsplit(' ', 1)[0]} {paramiko.ECDSAKey.generate().get_base64()}"
    for hosts, reason in (("", "not known"), (changed, "differs")):
        (run.folder / "hosts").write_text(hosts)
        assert reason in run(f"{sftp.url}/logs/*")[0]
    assert sftp.logins == []


def test_a_missing_extra_is_named(run, sftp, monkeypatch):
    monkeypatch.delitem(sys.modules, "pvledger.sources.sftp", raising=False)
    monkeypatch.setitem(sys.modules, "paramiko", None)
    assert "pvledger[sftp]" in run(f"{sftp.url}/*")[0]


def test_s3_reads_only_what_has_changed(run, caplog):
    caplog.set_level(logging.INFO, "werkzeug")
    run.logger = {"access_key_env": "SECRET", "secret_key_env": "SECRET", "endpoint_env": "AWS_ENDPOINT_URL"}
    with s3_server() as s3:
        s3.client.create_bucket(Bucket="loggers")
        for content in (b"a", b"a", b"b"):
            s3.client.put_object(Bucket="loggers", Key="a/1.csv", Body=content)
            assert run("s3://loggers/a/*.csv") == [] and run.held == [content]
        assert caplog.text.count("GET /loggers/a/1.csv") == 2
        s3.client.delete_object(Bucket="loggers", Key="a/1.csv")
        assert run("s3://loggers/a/*.csv") == [] and run.held == []
        assert "no such bucket" in run("s3://absent/*.csv")[0]
        run.logger["endpoint_env"] = "UNSET_ENDPOINT"
        assert "UNSET_ENDPOINT is not set" in run("s3://loggers/a/*.csv")[0]
