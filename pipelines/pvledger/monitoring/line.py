"""A ratio that differs between dull days and clear ones, and drifts with the seasons."""

import math
from typing import Any, NamedTuple

# The clearness at which a line's level is given: about where most energy is made.
MIDDLE = 0.75
# How far the slope moves in a day, and is known at first. Shade and clipping act on clear days only.
SLOPE_DRIFT, FIRST_SLOPE_SD = 0.012, 0.15
# A day counts for no more than this many standard deviations.
MAX_SIGMAS = 2.0


class Line(NamedTuple):
    """The logarithm of the ratio against the day's clearness, with its covariance: a Kalman filter."""

    level: float = 0.0
    slope: float = 0.0
    level_var: float = 1.0
    covariance: float = 0.0
    slope_var: float = FIRST_SLOPE_SD**2

    def at(self, clearness: Any) -> Any:
        return self.level + self.slope * (clearness - MIDDLE)

    def variance(self, clearness: float) -> float:
        x = clearness - MIDDLE
        return self.level_var + 2 * x * self.covariance + x * x * self.slope_var

    def learn(self, value: float, clearness: float, sd: float, drift: float) -> "Line":
        """The line after a day's `value`, which scatters by `sd`. The level may have moved by `drift`."""
        x = clearness - MIDDLE
        level_var = self.level_var + drift * drift
        slope_var = min(self.slope_var + SLOPE_DRIFT**2, FIRST_SLOPE_SD**2)
        of_level, of_slope = level_var + x * self.covariance, self.covariance + x * slope_var
        total = of_level + x * of_slope + sd * sd
        error = value - self.level - self.slope * x
        total *= max(abs(error) / math.sqrt(total) / MAX_SIGMAS, 1)
        return Line(
            self.level + of_level * error / total,
            self.slope + of_slope * error / total,
            level_var - of_level * of_level / total,
            self.covariance - of_level * of_slope / total,
            slope_var - of_slope * of_slope / total,
        )

    def shifted(self, level: float, slope: float = 0.0) -> "Line":
        return Line(self.level + level, self.slope + slope, *self[2:])

    def stepped(self, by: float) -> "Line":
        """The line after a sudden change of about this size, whose exact level is still to be learnt."""
        return self._replace(level=self.level + by, level_var=self.level_var + by * by / 4)
