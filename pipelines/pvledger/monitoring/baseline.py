"""A site's or a device's output against its references, followed day by day: its steps and its declines.

Energies are logarithms. The line follows the output, faults and all. Each open shortfall keeps the line from
before it, and the oldest of those is the site in good order.
"""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from pvledger.monitoring.blend import Blend, Blended
from pvledger.monitoring.line import Line
from pvledger.monitoring.scatter import Scatter, misfit
from pvledger.monitoring.seasons import Seasons

# The steps that are looked for, each by a cumulative sum of its log-likelihood ratio (Page, 1954).
STEPS = [sign * size for size in (0.06, 0.11, 0.2, 0.35, 0.7, 1.4) for sign in (-1, 1)]
# The evidence that proves a step, and the rise that an open shortfall makes likely.
PROOF, PROOF_OF_REPAIR = 9.0, 6.0
# From this much evidence on, days are held back from the line, for at most so many.
SUSPICION, MAX_HELD_DAYS = 1.5, 18
MIN_STEP_DAYS = 2
# A fall that one of the site's best references shares must outlast a few days of fog.
FOG_DAYS, CLOSEST = 5, 3
# Less is within what washing and rain do to sound sites.
MIN_FALL = 0.06
# References that scatter by more, such as distant plants, also have weeks of other weather.
MIN_FALL_SIGMAS = 1.8
# No decline is judged against references that scatter by more than this.
MAX_DECLINE_SD = 0.08
# Until a line has seen so many days, its errors are its own.
MIN_LEARNT_DAYS = 3
# How far the ratio drifts in a day, with the season and with dirt: at least, and as a share of the scatter.
DRIFT, DRIFT_SIGMAS = 0.003, 0.06
# No sound site begins with so many days that are each this far below its rating: 30 %.
FIRST_DAYS, MIN_FIRST_FALL = 4, 0.36
# A step is set against so many days before it.
BEFORE_DAYS = 25
# For so many days after it is proven, a fall's depth is still being learnt.
SETTLING_DAYS = 10
# A shortfall is over once the output is back by this share of it, or to within MIN_GAP.
RECOVERED, MIN_GAP = 0.65, 0.035
# Dirt and growth come in no larger steps than this.
MAX_GRADUAL_STEP = 0.13


class Day(NamedTuple):
    number: int  # since 1970
    predicted: dict[int, float]  # by the position of each reference that speaks
    clearness: float
    actual: float | None  # None where the day says nothing of the array
    roughness: float = 1.0  # how many times the usual scatter, for having only a part of its hours


class Expectation(NamedTuple):
    blended: float  # what the references say, on their own scale
    good: float  # the output in good order
    current: float  # with the faults that are known
    sd: float
    basis: str


@dataclass
class Shortfall:
    start: int  # days since 1970
    raised: int
    gradual: bool
    before: Line
    depth: float
    end: int | None = None
    by_rating: bool = False  # it was there from the start


class _Seen(NamedTuple):
    day: Day
    blended: Blended
    actual: float
    ratio: float  # to the blend
    sd: float
    scatter: float


class Baseline:
    def __init__(self, bases: list[str]) -> None:
        self.line = Line(level_var=0.2**2)
        self.shortfalls: list[Shortfall] = []
        self.open: list[Shortfall] = []
        self._blend, self._scatter, self._seasons = Blend(bases), Scatter(), Seasons()
        self._learnt: deque[_Seen] = deque(maxlen=BEFORE_DAYS)
        self._before_rise = 0, 0.0  # its day, and the level from which it rose or to which it returned
        self._first: list[_Seen] = []
        self._held: list[_Seen] = []
        self._sums, self._since = [0.0] * len(STEPS), [0] * len(STEPS)

    def observe(self, day: Day) -> Expectation:
        """What the day should have given, by the days before it. Then learn from it."""
        scatter, clearness = self._scatter.at(day.clearness), day.clearness
        current = self.line.at(clearness)
        good = max(self.open[0].before.at(clearness), current) if self.open else current
        own = None if day.actual is None or len(self._learnt) < MIN_LEARNT_DAYS else day.actual - current
        blended = self._blend.today(day.predicted, clearness, scatter, own)
        # References that disagree today show broken weather.
        sd = blended.sd * math.sqrt(scatter * max(blended.spread, 0.7 * scatter))
        line_var = self.line.variance(clearness)
        if day.actual is not None:
            rough = sd * day.roughness
            seen = _Seen(day, blended, day.actual, day.actual - blended.value, rough, scatter * day.roughness)
            self._judge(seen, math.sqrt(rough * rough + line_var))
        value = blended.value
        return Expectation(value, value + good, value + current, math.sqrt(sd * sd + line_var), blended.basis)

    @property
    def is_low(self) -> bool:
        """Whether a shortfall is open, or the last days look like one."""
        return bool(self.open) or max(self._sums[::2]) > SUSPICION

    def _judge(self, seen: _Seen, sd: float) -> None:
        self._held.append(seen)
        if len(self._learnt) >= MIN_LEARNT_DAYS:
            error, worth = self._error(seen), self._scatter.worth
            as_it_is = misfit(error / sd)
            for n, step in enumerate(STEPS):
                if not self._sums[n]:
                    self._since[n] = seen.day.number
                    if error / step < 0.5:
                        continue
                self._sums[n] = max(self._sums[n] + worth * (as_it_is - misfit((error - step) / sd)), 0)
        if (evidence := max(self._sums)) > PROOF_OF_REPAIR and self._take_step(self._sums.index(evidence)):
            self._sums, evidence = [0.0] * len(STEPS), 0
        while len(self._held) > (MAX_HELD_DAYS if evidence > SUSPICION else 0):
            self._learn(self._held.pop(0))
        if self._held:
            # Old evidence fades, as the line learns the days that gave it.
            self._sums = [total * (1 - 0.5 / MAX_HELD_DAYS) for total in self._sums]
        self._follow(seen)
        if len(self._first) < FIRST_DAYS:
            self._judge_start(seen)

    def _judge_start(self, seen: _Seen) -> None:
        """A fault that is there from the first day shows no step. Only the rating can show it."""
        self._first.append(seen)
        # References that beat a clear sky have too low a rating of their own.
        best = max(one.ratio + math.log(max(one.day.clearness, 1)) for one in self._first)
        if len(self._first) == FIRST_DAYS and best < -MIN_FIRST_FALL and not self.open:
            depth = -median(one.ratio for one in self._first)
            self._raise(
                Shortfall(self._first[0].day.number, seen.day.number, False, Line(), depth, by_rating=True)
            )

    def _take_step(self, n: int) -> bool:
        """Move the line by the step that a sum has found, unless it needs more days."""
        days = [seen for seen in self._held if seen.day.number >= self._since[n]]
        is_repair = STEPS[n] > 0 and any(STEPS[n] > one.depth / 3 for one in self.open)
        if len(days) < MIN_STEP_DAYS or self._sums[n] < (PROOF_OF_REPAIR if is_repair else PROOF):
            return False
        # A site that is back to normal needs no visit.
        if self._error(days[-1]) / STEPS[n] < 0.3:
            return False
        size = sum(self._error(seen) / seen.sd**2 for seen in days) / sum(seen.sd**-2 for seen in days)
        size = median([size, median(map(self._error, days)), STEPS[n]]) if len(days) > 2 else size
        is_fault = size < -max(MIN_FALL, MIN_FALL_SIGMAS * self._scatter.usual_sd) and self._is_confirmed(
            days, size
        )
        if not (is_fault or is_repair) and len(days) < MAX_HELD_DAYS // 2 and size < 0.25:
            return False
        while self._held[0] is not days[0]:
            self._learn(self._held.pop(0))
        if is_fault:
            self._fall(days, -size)
        elif size > 0:
            self._rise(size, days[0].day.number - 1)
        elif size < -MAX_GRADUAL_STEP:
            # It was the reference that had been low.
            self._seasons.forget_above(self.line.level + size / 2)
        self.line = self.line.stepped(size)
        self._learnt.clear()
        return True

    def _is_confirmed(self, days: list[_Seen], size: float) -> bool:
        """Whether most of the references that could see such a fall do, each by its own ratio to the site.

        One alone may have been repaired, or cleaned: the site must then be lower than it has usually been.
        """
        day, level = self._before_rise
        if days[0].day.number - day < BEFORE_DAYS and self.line.level + size > level - MIN_FALL:
            return False  # the rise was only judged too large
        votes = []
        for n in days[-1].day.predicted:
            sd = self._blend.sd_of(n)
            before, during = (
                [(one.actual - one.day.predicted[n] - self.line.slope * one.day.clearness, one.scatter)
                 for one in some if n in one.day.predicted]
                for some in (self._learnt, days)
            )  # fmt: skip
            if sd < -1.3 * size and len(before) >= MIN_LEARNT_DAYS:
                usual = median(ratio for ratio, _ in before)
                errors = [((ratio - usual) / sd / scatter, size / sd / scatter) for ratio, scatter in during]
                votes.append((sd, sum(misfit(error) - misfit(error - step) for error, step in errors)))
        if (
            len(days) < FOG_DAYS
            and any(vote < -SUSPICION for _, vote in sorted(votes)[:CLOSEST])
            and len(votes) > CLOSEST
        ):
            return False
        if len(votes) > 1:
            # Among few, a vote must be beyond doubt.
            return sum(vote > (0 if len(votes) > 3 else SUSPICION) for _, vote in votes) > len(votes) / 2
        return bool(self.open) or self.line.level + size < self._seasons.usually_above(self.line) + size / 2

    def _fall(self, days: list[_Seen], depth: float) -> None:
        first, today = days[0].day.number, days[-1].day.number
        last = self.open[-1] if self.open else None
        small = max(MAX_GRADUAL_STEP, 2 * MIN_FALL_SIGMAS * self._scatter.usual_sd)
        is_small = depth < small
        if last and (
            first - last.raised < SETTLING_DAYS or (is_small and (last.gradual or last.depth < small))
        ):
            last.depth += depth
        elif depth < MAX_GRADUAL_STEP and self._seasons.explain(today, self.line.level - depth):
            pass
        elif is_small and not last and _is_a_slope([*self._learnt, *days], len(self._learnt), self.line):
            self._decline(days[-1], self._seasons.decline(today, self.line.shifted(-depth)), depth)
        else:
            self._raise(Shortfall(first, today, False, self.line, depth))

    def _rise(self, size: float, end: int) -> None:
        """Close what a rise of this size has made good: the shortfall that it fits, and then the next."""
        level, was = self.line.level + size, [self.line.level, *(one.before.level for one in self.open)]
        self._before_rise = end, max(one for one in was if one < level + MIN_FALL)
        while self.open and size > 0:
            fitting = min(self.open, key=lambda one: abs(math.log(one.depth / size)))
            if size < RECOVERED * fitting.depth:
                break
            for later in self.open[self.open.index(fitting) + 1 :]:
                later.before = later.before._replace(level=later.before.level + fitting.depth)
            self._close(fitting, end)
            size -= fitting.depth
        while self.open and _is_over(self.open[-1], level):
            self._close(self.open[-1], end)

    def _follow(self, seen: _Seen) -> None:
        """Slow changes: a level that sinks, and a shortfall that deepens or fades away."""
        today = seen.day.number
        if self.open:
            last = self.open[-1]
            gap = last.before.level - self.line.level
            if last.gradual:
                last.depth = max(last.depth, gap)
            elif today - last.raised < SETTLING_DAYS:
                last.depth = max(gap, MIN_FALL)
            seasonal = last.depth < MAX_GRADUAL_STEP and self._seasons.explain(today, self.line.level)
            if today > last.raised and (seasonal or _is_over(last, self.line.level)):
                self._close(last, today - 1)
        else:
            self._decline(seen, self._seasons.note(today, self.line))

    def _decline(self, seen: _Seen, found: tuple[int, Line] | None, step: float = 0) -> None:
        if found and self._scatter.usual_sd < MAX_DECLINE_SD:
            start, before = found
            self._raise(
                Shortfall(start, seen.day.number, True, before, before.level - self.line.level + step)
            )

    def _raise(self, shortfall: Shortfall) -> None:
        ended = [one.end + 1 for one in self.shortfalls if one.end is not None]
        shortfall.start = min(max([shortfall.start, *ended]), shortfall.raised)
        self.open.append(shortfall)
        self.shortfalls.append(shortfall)

    def _close(self, shortfall: Shortfall, end: int) -> None:
        shortfall.end = max(end, shortfall.raised)
        self.open.remove(shortfall)
        self._seasons.forget_highs()

    def _error(self, seen: _Seen) -> float:
        return seen.ratio - self.line.at(seen.day.clearness)

    def _learn(self, seen: _Seen) -> None:
        clearness, error = seen.day.clearness, self._error(seen)
        if len(self._learnt) >= 2:
            self._blend.score(seen.blended.each, seen.blended.value + error, seen.scatter)
            self._scatter.learn(
                error / math.sqrt(seen.sd**2 + self.line.variance(clearness)), seen.sd, clearness
            )
        drift = max(DRIFT, DRIFT_SIGMAS * self._scatter.usual_sd)
        self.line = self.line.learn(seen.ratio, clearness, seen.sd, drift)
        self._learnt.append(seen)


def _is_over(shortfall: Shortfall, level: float) -> bool:
    return shortfall.before.level - level < max((1 - RECOVERED) * shortfall.depth, MIN_GAP)


def _is_a_slope(days: list[_Seen], step_at: int, line: Line) -> bool:
    """Whether a steady fall explains the days about as well as a step does."""
    if step_at < BEFORE_DAYS // 2:
        return False
    ratio, weight = np.transpose([(one.ratio - line.at(one.day.clearness), 1 / one.sd) for one in days])
    left = [
        np.sum(np.minimum((weight * (ratio - np.polyval(np.polyfit(x, ratio, 1, w=weight), x))) ** 2, 9))
        for x in (
            np.array([one.day.number - days[0].day.number for one in days]),
            1.0 * (np.arange(len(days)) >= step_at),
        )
    ]
    return bool(left[0] < left[1] - 1)
