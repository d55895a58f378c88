"""Many references as one, each weighed by how well it has predicted this site.

All energies are logarithms, so a difference is a ratio. A reference's line is learnt against the blend, and
not against the site: the blend therefore keeps its scale through a fault of the site's or of a reference's.
"""

import math
from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

from pvledger.monitoring.line import Line

# A day's scatter before any has been seen, by the kind of reference.
FIRST_SD = {"sensor": 0.05, "siblings": 0.04, "neighbours": 0.08, "station": 0.13, "clear_sky": 0.4}
# It grows with a neighbour's distance, up to that of a clear sky.
SD_PER_KM = 0.003
# How well a site's rating tells its output, before any has been seen.
RATING_SD = 0.2
# Meters and rounding leave at least this.
MIN_SD = 0.005
MERIT_DAYS = 60
# What a reference's ratio to the others drifts by in a day.
DRIFT = 0.003
# A line that is known less well than this is still finding its place.
SETTLED_SD = 0.03
# A reference this many standard deviations from the middle has a fault, snow or clouds of its own.
OUTLIER_SIGMAS = 2.5
# One that stays out on the same side for so many days has a new level.
RELEARN_DAYS = 10
# Errors that all references share do not average out, so the better ones count for more than 1/variance.
MERIT_EXPONENT = 3


@dataclass
class Reference:
    basis: str
    variance: float  # against the site, on a day of usual scatter
    line: Line = Line(level_var=RATING_SD**2)  # noqa: RUF009 (a tuple)
    days: int = 0
    outlying: list[float] = field(default_factory=list)

    @classmethod
    def new(cls, basis: str, distance_km: float = 0.0) -> "Reference":
        return cls(basis, min(FIRST_SD[basis] + SD_PER_KM * distance_km, FIRST_SD["clear_sky"]) ** 2)


class Blended(NamedTuple):
    value: float
    sd: float  # of the best reference in it, on a day of usual scatter
    spread: float  # of the references today, over their usual scatter
    basis: str
    each: dict[int, float]  # what every reference said, the outliers too


class Blend:
    def __init__(self, references: list[Reference]) -> None:
        self.references = references

    def today(
        self, predicted: dict[int, float], clearness: float, scatter: float, own: float | None
    ) -> Blended:
        """Blend the references that speak today, by their position, and learn how they stand to each other.

        `scatter` is today's over the usual. `own` is the site's output on the blend's scale. It has a vote on
        which references are outliers, and no part in the value.
        """
        references = self.references
        each = {n: value + references[n].line.at(clearness) for n, value in predicted.items()}
        sds = {
            n: math.sqrt(references[n].variance * scatter**2 + references[n].line.variance(clearness))
            for n in each
        }
        settled = [n for n in each if references[n].days]
        votes = [(each[n], sds[n]) for n in settled or each]
        if own is not None and len(votes) > 1:
            votes.append((own, min(sd for _, sd in votes)))
        middle, middle_sd = _weighted_median(votes)
        weights = {
            n: sds[n] ** -MERIT_EXPONENT
            for n in settled or each
            if abs(each[n] - middle) <= OUTLIER_SIGMAS * math.hypot(sds[n], middle_sd)
        } or {min(settled or each, key=lambda n: abs(each[n] - middle)): 1.0}
        total = sum(weights.values())
        value = sum(each[n] * weight for n, weight in weights.items()) / total
        self._align(predicted, each, weights.keys(), value, clearness, scatter)
        best = max(weights, key=weights.__getitem__)
        apart = sum(min(((each[n] - value) / sds[n]) ** 2, 9) for n in settled) * scatter**2
        by_basis: dict[str, float] = {}
        for n, weight in weights.items():
            by_basis[references[n].basis] = by_basis.get(references[n].basis, 0) + weight
        return Blended(
            value,
            math.sqrt(references[best].variance),
            math.sqrt((apart + 2 * scatter**2) / (len(settled) + 2)),
            max(by_basis, key=by_basis.__getitem__),
            each,
        )

    def _align(
        self,
        predicted: dict[int, float],
        each: dict[int, float],
        inliers: Collection[int],
        value: float,
        clearness: float,
        scatter: float,
    ) -> None:
        """Learn each reference's line to the blend."""
        moved, level, slope, total = [], 0.0, 0.0, 0.0
        for n in each:
            reference = self.references[n]
            if reference.days and n not in inliers:
                _note_outlier(reference, value - each[n])
                continue
            old, sd = reference.line, math.sqrt(reference.variance)
            reference.line = new = old.learn(value - predicted[n], clearness, sd * scatter, DRIFT)
            reference.days += 1
            del reference.outlying[:2]
            moved.append(reference)
            if old.level_var < SETTLED_SD**2:
                level, slope = level + (new.level - old.level) / sd, slope + (new.slope - old.slope) / sd
                total += 1 / sd
        # Their common move is taken back, or the blend would wander, or follow the nearest one's decline.
        for reference in moved if total else ():
            reference.line = reference.line.shifted(-level / total, -slope / total)

    def sd_of(self, position: int) -> float:
        """A reference's scatter against the site, on a usual day."""
        return math.sqrt(self.references[position].variance)

    def score(self, each: dict[int, float], own: float, scatter: float) -> None:
        """Learn each reference's merit from a day on which the site ran as usual."""
        for n, value in each.items():
            reference = self.references[n]
            if reference.days > 1:
                square = min(((value - own) / scatter) ** 2, 7 * reference.variance)
                rate = 1 / min(reference.days / 3 + 3, MERIT_DAYS)
                reference.variance = max(reference.variance + rate * (square - reference.variance), MIN_SD**2)


def _weighted_median(votes: list[tuple[float, float]]) -> tuple[float, float]:
    """The middle value and its scatter. A fault only ever lowers output, so a tie goes to the higher."""
    votes = sorted(votes, reverse=True)
    totals = list(accumulate(1 / sd for _, sd in votes))
    return votes[bisect_left(totals, totals[-1] / 2 * (1 - 1e-9))]


def _note_outlier(reference: Reference, error: float) -> None:
    if reference.outlying and reference.outlying[-1] * error < 0:
        reference.outlying.clear()
    reference.outlying.append(error)
    if len(reference.outlying) >= RELEARN_DAYS:
        reference.line = reference.line.stepped(sorted(reference.outlying)[RELEARN_DAYS // 2])
        reference.outlying.clear()
