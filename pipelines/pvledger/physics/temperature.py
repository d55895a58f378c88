"""Module temperature from the weather, and what it does to the output."""

import numpy as np

# A and B of JIS C 8907, by mounting.
JIS_HEATING = {"rack": (46, 0.41), "roof": (50, 0.38), "integrated": (57, 0.33)}
# Where no wind is known: about the mean at Japan's stations.
USUAL_WIND_M_S = 2.0
# Where no air is known and any steady air will do, because a fit takes up the error.
STAND_IN_AIR_C = 15.0


def module_temperature(
    poa_kw_m2: np.ndarray, temp_air_c: np.ndarray | float, wind_m_s: np.ndarray | float, mounting: str
) -> np.ndarray:
    """In °C, after JIS C 8907."""
    a, b = JIS_HEATING[mounting]
    wind = np.where(np.isnan(wind_m_s), USUAL_WIND_M_S, wind_m_s)
    return temp_air_c + (a / (b * wind**0.8 + 1) + 2) * poa_kw_m2 - 2


def temperature_factor(temp_module_c: np.ndarray, coefficient_per_c: float) -> np.ndarray:
    """DC output over what it would be with the modules at 25 °C: K_PT in Oozeki et al. (2003)."""
    return 1 + coefficient_per_c * (temp_module_c - 25)
