"""Every figure of the diagnosis, in about six minutes: python -m benchmarks.diagnosis"""

import subprocess
import sys

from benchmarks.loss_split import PLANTED

BENCHMARKS = {"planted": [], "clock_shifts": [], "kept_sensors": [str(PLANTED.parents[1] / "jma")]}

if __name__ == "__main__":
    runs = [[sys.executable, "-m", f"benchmarks.{name}", *more] for name, more in BENCHMARKS.items()]
    sys.exit(max([subprocess.call(command) for command in runs]))
