"""A Dask scheduler and its workers as separate processes on loopback, with certificates of their own."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
PATIENCE_S = 120


def certificate(path):
    """Write a key and a certificate that is its own authority to one file. Returns Dask's settings for it."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, path.stem)])
    builder = x509.CertificateBuilder(
        name, name, key.public_key(), x509.random_serial_number(), now - timedelta(1), now + timedelta(1)
    )
    signed = builder.add_extension(x509.BasicConstraints(True, None), True).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    path.write_bytes(private + signed.public_bytes(pem))
    keys = ("ca-file", "client.cert", "scheduler.cert", "worker.cert")
    return {f"distributed.comm.tls.{key}": str(path) for key in keys}


def hiding(folder):
    """What starts a command with the folder looking empty, as on another machine. Empty if not permitted."""
    prefix = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', str(folder)]
    try:
        return prefix if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0 else []
    except FileNotFoundError:
        return []


@contextmanager
def tls_cluster(scratch, settings):
    """Yields the scheduler's address, and a function that starts a worker."""
    variables = {"DASK_" + key.upper().replace(".", "__").replace("-", "_"): v for key, v in settings.items()}
    with ExitStack() as stack:

        def start(program, *arguments, prefix=(), **environment):
            command = [*prefix, sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments]
            process = subprocess.Popen(
                [*command, "--protocol", "tls", *LOOPBACK],
                env=os.environ | variables | environment,
                cwd=scratch,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        card = scratch / "scheduler.json"
        start("scheduler", "--port", "0", "--scheduler-file", card)
        for _ in range(PATIENCE_S * 10):
            if card.exists() and card.read_text().endswith("}"):
                break
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        own = ["--nthreads", "1", "--no-nanny", "--local-directory", scratch]
        yield address, lambda **options: start("worker", address, *own, **options)
