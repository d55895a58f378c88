"""RdTools' stochastic rate and recovery analysis. soiling.py runs this in an environment of its own."""

import sys

import numpy as np
import pandas as pd
import rdtools
from rdtools.soiling import NoValidIntervalError, soiling_srr

# Its simulation draws from NumPy's global generator.
np.random.seed(0)
print(f"site_id,RdTools {rdtools.__version__}")
for site_id, rows in pd.read_csv(sys.argv[1], dtype={"site_id": str}, parse_dates=["date"]).groupby(
    "site_id"
):
    days = rows.set_index("date").asfreq("D")
    try:
        ratio = soiling_srr(days["performance"], days["poa_kwh_m2"], reps=100)[0]
    except NoValidIntervalError:
        ratio = 1
    print(f"{site_id},{1 - ratio}")
