"""Solar Data Tools on one site's files. speed.py runs this in an environment of its own."""

import sys
import time

import pandas as pd
from solardatatools import DataHandler


def seconds(files: list[str]) -> float:
    started = time.perf_counter()
    data = pd.concat(
        pd.read_csv(name, encoding="cp932", skiprows=1, index_col=0, parse_dates=True) for name in files
    )
    handler = DataHandler(data)
    handler.run_pipeline(power_col="交流電力", fix_shifts=True, verbose=False)
    if handler.daily_flags.clear is None:
        raise SystemExit("The peer's pipeline did not finish.")
    return time.perf_counter() - started


if __name__ == "__main__":
    print(seconds(sys.argv[1:]))
