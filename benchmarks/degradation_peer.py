"""RdTools' sensor analysis of Golden's files. degradation.py runs this in an environment of its own."""

import sys

import numpy as np
import pandas as pd
import rdtools

data = pd.concat(pd.read_csv(name, index_col="timestamp", parse_dates=True) for name in sys.argv[1:])
data = data.tz_localize("Etc/GMT+7").sort_index().asfreq("h")
# Its bootstrap draws from NumPy's global generator.
np.random.seed(0)
analysis = rdtools.TrendAnalysis(
    data["ac_power"],
    data["poa_irradiance"],
    temperature_ambient=data["ambient_temp"],
    windspeed=data["wind_speed"],
    gamma_pdc=-0.004,
    power_dc_rated=1000,
)
analysis.sensor_analysis(yoy_kwargs={"confidence_level": 95})
result = analysis.results["sensor"]["yoy_degradation"]
print(rdtools.__version__, result["p50_rd"], *result["rd_confidence_interval"])
