"""How a site's days scatter about their expectation: by the weather, and from one day to the next."""

import bisect
import math

# A day's error has the heavy tails of Student's t, so that one odd day proves little.
DEGREES = 4
# The scatter is learnt at these clearnesses, and at first taken to be so many times the usual.
CLEARNESSES, FIRST_SCATTERS = (0.15, 0.5, 0.8, 1.0), (1.6, 1.3, 0.8, 0.55)
# The days that the first guess counts for, and those that are remembered.
FIRST_DAYS, SCATTER_DAYS, PERSISTENCE_DAYS = 3.0, 40, 100
# No day counts for more than this many standard deviations.
MAX_SIGMAS = 2.6
FIRST_PERSISTENCE, MAX_PERSISTENCE = 0.2, 0.7


def misfit(sigmas: float) -> float:
    """The negative log-likelihood of an error of so many standard deviations, less that of none."""
    return (DEGREES + 1) / 2 * math.log1p(sigmas * sigmas / (DEGREES - 1))


class Scatter:
    def __init__(self) -> None:
        self._variances = [one**2 for one in FIRST_SCATTERS]
        self._days = [FIRST_DAYS] * len(CLEARNESSES)
        self._precision, self._count = 1.0, 0
        self._persistence, self._last = FIRST_PERSISTENCE, 0.0

    def at(self, clearness: float) -> float:
        """The scatter of such a day, over the usual."""
        return math.sqrt(sum(self._variances[n] * share for n, share in _shares(clearness)))

    @property
    def usual_sd(self) -> float:
        """The scatter of as many like days as would tell as much as the last ones did."""
        return self._precision**-0.5 if self._count else 0.0

    @property
    def worth(self) -> float:
        """What a day counts for as evidence. Errors that last from day to day count for less than 1."""
        return (1 - self._persistence) / (1 + self._persistence)

    def learn(self, sigmas: float, sd: float, clearness: float) -> None:
        """From a day that erred by so many times its `sd`."""
        self._count = min(self._count + 1, SCATTER_DAYS)
        self._precision += (sd**-2 - self._precision) / self._count
        sigmas = max(min(sigmas, MAX_SIGMAS), -MAX_SIGMAS)
        for n, share in _shares(clearness):
            self._days[n] = min(self._days[n] + share, SCATTER_DAYS)
            self._variances[n] = max(self._variances[n] * (1 + share / self._days[n] * (sigmas**2 - 1)), 0.01)
        persistence = self._persistence + (sigmas * self._last - self._persistence) / PERSISTENCE_DAYS
        self._persistence, self._last = min(max(persistence, 0), MAX_PERSISTENCE), sigmas


def _shares(clearness: float) -> tuple[tuple[int, float], tuple[int, float]]:
    """The two of CLEARNESSES around a day's, and the share of each in it."""
    n = min(max(bisect.bisect(CLEARNESSES, clearness), 1), len(CLEARNESSES) - 1)
    share = min(max((clearness - CLEARNESSES[n - 1]) / (CLEARNESSES[n] - CLEARNESSES[n - 1]), 0), 1)
    return (n - 1, 1 - share), (n, share)
