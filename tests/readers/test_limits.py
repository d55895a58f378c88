import gzip
import subprocess
import sys

import pytest

from pvledger.readers.limits import MAX_BYTES

# The cap is on what reading adds to the imports, and is far below the unpacked size.
CAPPED = """
import resource, sys
from pvledger.errors import InputError
from pvledger.fleet.site import Logger
from pvledger.readers.logger import read_file
from pvledger.readers.logger import Settings
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 400 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        read_file(open(path, "rb").read(), path, Settings(Logger(), "UTC"))
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory the Linux way")
def test_files_past_the_limits_are_refused_under_a_memory_cap(tmp_path):
    piece = 2**24
    (tmp_path / "large.gz").write_bytes(gzip.compress(b"0" * piece) * (3 * MAX_BYTES // piece))
    (tmp_path / "wide.csv").write_bytes(b"Time" + b",a" * 5_000_000)
    command = [sys.executable, "-c", CAPPED, "large.gz", "wide.csv"]
    large, wide = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    assert "unpacks to over the limit" in large
    assert "columns, the limit" in wide
