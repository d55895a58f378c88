"""Every figure of the diagnosis, in about six minutes: python -m benchmarks.diagnosis"""

import subprocess
import sys

from benchmarks.loss_split import PLANTED

BENCHMARKS = {"planted": [], "clock_shifts": [], "kept_sensors": [str(PLANTED.parents[1] / "jma")]}

if __name__ == "__main__":
    runs = [[sys.executable, "-m", f"benchmarks.{name}", *more] for name, more in BENCHMARKS.items()]
    # A benchmark that was killed has a negative status.
    sys.exit(max(abs(subprocess.call(command)) for command in runs))
