"""Real HTTP, SFTP and S3 servers on loopback, each a context manager."""

import hashlib
import os
import socket
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import paramiko
import pytest

HOST = "127.0.0.1"


class _Web(BaseHTTPRequestHandler):
    def do_GET(self):
        answer = self.server.files.get(self.path, 404)
        if isinstance(answer, list):
            answer = answer.pop(0)
        if answer in ("silence", "hang up"):
            self.server.requests.append(SimpleNamespace(path=self.path, headers=self.headers, status=None))
            if answer == "silence":
                self.rfile.read()  # until the client hangs up
            return
        if isinstance(answer, bytes):
            tag = f'"{hashlib.sha256(answer).hexdigest()}"'
            same = self.headers["If-None-Match"] == tag
            answer = (304, {}, b"") if same else (200, {"ETag": tag, "Content-Length": len(answer)}, answer)
        status, headers, body = (answer, {}, b"") if isinstance(answer, int) else answer
        self.server.requests.append(SimpleNamespace(path=self.path, headers=self.headers, status=status))
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        with suppress(ConnectionError):
            self.wfile.write(body)

    def log_message(self, *args):
        pass


@contextmanager
def http_server():
    """`files` maps a path to bytes, a status, (status, headers, body), "silence", "hang up", or a list."""
    with ThreadingHTTPServer((HOST, 0), _Web) as server:
        server.files, server.requests, server.url = {}, [], f"http://{HOST}:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


class _Login(paramiko.ServerInterface):
    def __init__(self, state):
        self.state = state

    def get_allowed_auths(self, username):
        return "password,publickey"

    def check_auth_password(self, username, password):
        self.state.logins.append(username)
        return paramiko.AUTH_SUCCESSFUL if password == self.state.password else paramiko.AUTH_FAILED

    def check_auth_publickey(self, username, key):
        return paramiko.AUTH_SUCCESSFUL if key == self.state.user_key else paramiko.AUTH_FAILED

    def check_channel_request(self, kind, chanid):
        return paramiko.OPEN_SUCCEEDED


class _Folder(paramiko.SFTPServerInterface):
    def __init__(self, login):
        self.state = login.state

    def stat(self, path):
        local = self.state.root / path.lstrip("/")
        if not local.exists():
            return paramiko.SFTP_NO_SUCH_FILE
        return paramiko.SFTPAttributes.from_stat(local.stat(), os.fsencode(local.name))

    def list_folder(self, path):
        local = self.state.root / path.lstrip("/")
        if not local.is_dir():
            return paramiko.SFTP_NO_SUCH_FILE
        return [self.stat(f"{path}/{entry.name}") for entry in local.iterdir()]

    def open(self, path, flags, attr):
        self.state.opened.append(path)
        if path in self.state.broken:
            return paramiko.SFTP_FAILURE
        handle = paramiko.SFTPHandle(flags)
        handle.readfile = (self.state.root / path.lstrip("/")).open("rb")
        return handle


class _Sftp(paramiko.SFTPServer):
    def _process(self, kind, number, message):
        """Take a path as bytes, as OpenSSH does."""
        message.get_text = lambda: os.fsdecode(message.get_string())
        super()._process(kind, number, message)


@contextmanager
def sftp_server(root):
    """Serves `root` to whoever has `password` or `user_key`. `known_host` is its line for known_hosts."""
    host_key, transports = paramiko.ECDSAKey.generate(), []
    listener = socket.create_server((HOST, 0))
    port = listener.getsockname()[1]
    state = SimpleNamespace(
        root=root,
        url=f"sftp://pv@{HOST}:{port}",
        password="sftp-s3cret",
        user_key=paramiko.ECDSAKey.generate(),
        known_host=f"[{HOST}]:{port} {host_key.get_name()} {host_key.get_base64()}\n",
        opened=[],
        broken=[],
        logins=[],
    )

    def serve():
        with suppress(OSError):
            while True:
                transports.append(transport := paramiko.Transport(listener.accept()[0]))
                transport.add_server_key(host_key)
                transport.set_subsystem_handler("sftp", _Sftp, _Folder)
                transport.start_server(threading.Event(), _Login(state))

    threading.Thread(target=serve, daemon=True).start()
    try:
        yield state
    finally:
        with suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)
        listener.close()
        for transport in transports:
            transport.close()


@contextmanager
def s3_server():
    """moto, with a boto3 `client`. Meanwhile the AWS_ variables lead every S3 client to it."""
    import boto3
    from moto.server import ThreadedMotoServer

    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in {
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "AWS_ACCESS_KEY_ID": "test-key",
            "AWS_SECRET_ACCESS_KEY": "s3-s3cret",
            "AWS_DEFAULT_REGION": "us-east-1",
            "no_proxy": HOST,
        }.items():
            patch.setenv(name, value)
        server = ThreadedMotoServer(HOST, 0, verbose=False)
        server.start()
        try:
            url = f"http://{HOST}:{server.get_host_and_port()[1]}"
            patch.setenv("AWS_ENDPOINT_URL", url)
            yield SimpleNamespace(url=url, client=boto3.client("s3", endpoint_url=url))
        finally:
            server.stop()
