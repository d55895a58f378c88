"""Which code made a result, and digests of whatever else it depends on."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path


def digest(*things: object) -> str:
    return hashlib.sha256(json.dumps(things, sort_keys=True, default=str).encode()).hexdigest()[:24]


@cache
def code_version() -> str:
    """The release, and a digest of the code and its data: any change to them recomputes the tables."""
    package = Path(__file__).parent
    files = sorted(path for path in package.rglob("*") if path.suffix in (".py", ".json", ".yaml"))
    if not (package / "warehouse/schemas").is_dir():  # a checkout
        files += sorted((package.parents[1] / "schemas").glob("*.yaml"))
    # The schemas come last, so that a wheel and its checkout have one digest.
    files.sort(key=lambda path: path.suffix == ".yaml")
    # A copy with Windows' line ends is the same code.
    content = hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files))
    return f"{version('pvledger')}+{content.hexdigest()[:8]}"
