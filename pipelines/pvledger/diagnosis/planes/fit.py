"""The plane whose clear-sky light has the shape of a pattern. The pattern's scale counts for nothing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pvledger.diagnosis.planes.pattern import Pattern, normal
from pvledger.fleet.site import Plane

# Haze and the sky model move a cell by about this share.
SCATTER = 0.04
# A dim cell is mostly diffuse light, which is known only to a share of the month's brightest.
DIM_SHARE = 0.35
# Shade only darkens, so the scale is sought from the brighter cells.
SCALE_QUANTILE = 0.6
# The search narrows from every plane to half a degree: (step in degrees, steps to each side).
GRIDS = ((22, 4), (8, 2), (3, 2), (1.2, 2), (0.5, 1))
# A plane that hardly sees the sun gets only the sky's and the ground's light, which has a level one's shape.
MIN_SUNLIT_SHARE = 0.45
SUNLIT_COSINE = 0.2


@dataclass(frozen=True)
class PlaneFit:
    pattern: Pattern
    glass: bool  # modules reflect slanting light, and a pyranometer's dome does not

    @cached_property
    def plane(self) -> Plane:
        best = np.zeros(2)
        for step, reach in GRIDS:
            offsets = step * np.arange(-reach, reach + 1)
            leans = best + np.stack(np.meshgrid(offsets, offsets), axis=-1).reshape(-1, 2)
            leans = leans[np.hypot(*leans.T) <= 90]
            normals = _normals(leans)
            sunlit = normals @ self.pattern.to_sun[:, self.pattern.known] > SUNLIT_COSINE
            possible = sunlit.mean(axis=1) >= MIN_SUNLIT_SHARE
            possible |= ~possible.any()
            # On a coarse grid even the nearest plane is off, and must not be taken for shaded.
            scatter = max(SCATTER, np.radians(step) / 3)
            misfits = self._misfits(normals[possible], self.pattern.known, scatter).sum(axis=(0, 2))
            best = leans[possible][misfits.argmin()]
        # As in fleet.yaml, north is 360 and a level plane faces 180.
        azimuth = (round(np.degrees(np.arctan2(*best)) % 360, 1) or 360) if best.any() else 180
        return Plane(tilt=round(np.hypot(*best), 1), azimuth=azimuth)

    def misfit(self, plane: Plane, cells: np.ndarray | None = None) -> float:
        """The mean over the cells: 0 is a perfect match, and 0.5 one that is off by SCATTER throughout."""
        known = self.pattern.known if cells is None else self.pattern.known & cells
        misfits = self._misfits(normal(plane.tilt, plane.azimuth), known, SCATTER)
        return float(misfits.sum() / 2 / known.sum())

    def is_best_near(self, plane: Plane, reach_deg: float) -> bool:
        """Whether the plane fits better than those on a ring around it: a cheap screen."""
        turns = np.radians(np.arange(0, 360, 45))
        ring = reach_deg * np.column_stack([np.sin(turns), np.cos(turns)])
        misfits = self._misfits(
            _normals(lean(plane) + np.vstack([[0, 0], ring])), self.pattern.known, SCATTER
        )
        return bool(misfits.sum(axis=(0, 2)).argmin() == 0)

    def monthly_misfit(self, plane: Plane) -> np.ndarray:
        """Of each month's own daily shape, which neither soiling nor the season touches."""
        known = self.pattern.known
        return self._misfits(normal(plane.tilt, plane.azimuth), known, SCATTER)[0, 0] / known.sum(axis=1)

    def _misfits(self, normals: np.ndarray, known: np.ndarray, scatter: float) -> np.ndarray:
        """Sums by plane and month: first with a scale for each month, then with one for all."""
        errors = (np.log(self.pattern.value / self.pattern.light(normals, self.glass)) / scatter).astype("f4")
        monthly = _penalties(errors, known, self._trust)
        overall = _penalties(errors.reshape(len(normals), -1), known.ravel(), self._trust.ravel())
        return np.stack([monthly.sum(axis=-1), overall.reshape(errors.shape).sum(axis=-1)])

    @cached_property
    def _trust(self) -> np.ndarray:
        value = self.pattern.value
        dimness = value.max(axis=1, keepdims=True) / value
        return (np.hypot(1, DIM_SHARE) / np.hypot(1, DIM_SHARE * dimness)).astype("f4")


def lean(plane: Plane) -> np.ndarray:
    """Degrees of tilt towards the east and the north. Unlike an azimuth, it is steady near the level."""
    azimuth = np.radians(plane.azimuth)
    return plane.tilt * np.array([np.sin(azimuth), np.cos(azimuth)])


def _normals(leans: np.ndarray) -> np.ndarray:
    return normal(np.hypot(*leans.T), np.degrees(np.arctan2(leans[:, 0], leans[:, 1])))


def _penalties(errors: np.ndarray, known: np.ndarray, trust: np.ndarray) -> np.ndarray:
    """Each cell's penalty, with the best scale along the last axis. A dark one's is bounded: it is shade."""
    rank = (SCALE_QUANTILE * known.sum(axis=-1, keepdims=True)).astype(int)[np.newaxis]
    ranked = np.sort(np.where(known, errors, errors.max()), axis=-1)
    errors = errors - np.take_along_axis(ranked, rank, axis=-1)
    for _ in range(2):
        weight = known * np.square(trust / (1 + np.square(trust * errors)))
        total = weight.sum(axis=-1, keepdims=True)
        errors -= (weight * errors).sum(axis=-1, keepdims=True) / np.where(total > 0, total, 1)
    squared = np.square(trust * errors)
    return known * np.where(errors < 0, squared / (1 + squared), np.log1p(squared))
