"""Tunes one kind of design to the ringing in whitened averages."""

from dataclasses import dataclass, replace

import numpy as np

from detectors.arrays import Flags, Floats, Indices
from detectors.ringing.amplifier import TUNABLE, Amplifier, Areas
from detectors.ringing.designs import Design
from detectors.ringing.effort import Work
from detectors.ringing.modes import Span
from detectors.sweeps.window import SweepWindow
from detectors.tuning import MOST_AREA, PART_TOLERANCE

_LEAST_SHARES = Areas(1, 1e-3, 0.1, 0)  # of the brief area, so that each can grow again
_NEGLIGIBLE = 0.03  # of the noise of a point
_LONGEST_MOVE = 0.5  # in logarithms


@dataclass(frozen=True)
class Fit:
    amplifier: Amplifier
    deviance: float


@dataclass(frozen=True)
class _Solution:
    """The best mix of an amplifier's shapes."""

    deviance: float
    shapes_uv: Floats
    seen: Flags  # the shapes that are large enough to count; all below is of those
    kinds: Indices
    amplitudes: Floats  # (averages, shapes)
    determined: Floats  # by the data, from 0 to 1 for each shape
    axes: Floats  # (shapes, points): what the mix can take from a wave
    left: Floats  # (averages, points)


class Fitter:
    """`data` (n, points) have unit noise, and `whitening` takes microvolts there."""

    def __init__(
        self,
        window: SweepWindow,
        stimuli: tuple[Span, ...],
        whitening: Floats,
        data: Floats,
        artefact_uv_ms: float,
    ) -> None:
        self.window, self._stimuli, self._whitening, self._data = window, stimuli, whitening, data
        self._artefact_uv_ms = artefact_uv_ms
        self._least_uv = _NEGLIGIBLE / np.linalg.norm(whitening, axis=1).max()

    def usual(self, design: Design) -> Amplifier:
        """With the areas that the artefact suggests."""
        area_uv_ms = self._artefact_uv_ms
        return Amplifier(design, Areas(area_uv_ms, area_uv_ms / 30, area_uv_ms, 0.0))

    def tuned(self, amplifier: Amplifier, steps: int, to_beat: float = np.inf) -> Work[Fit]:
        """Gauss-Newton on the corners and the notches' Q, with the areas learned along the way."""
        move: Floats = np.zeros(TUNABLE)
        best, trial = Fit(amplifier, np.inf), amplifier.tuned(move, self.window)
        for steps_left in range(steps, -1, -1):
            solution = self._solved(trial)
            yield (effort_ms := 0.6 + len(solution.shapes_uv) / 70)
            if (gain := best.deviance - solution.deviance) <= 0:
                move /= 3
                trial = replace(trial, design=best.amplifier.tuned(move, self.window).design)
                continue
            best = Fit(trial, solution.deviance)
            if not steps_left or gain < 1 or solution.deviance - 3 * gain > to_beat:
                break
            move = self._move(trial, solution)
            trial = Amplifier(trial.tuned(move, self.window).design, self._areas(trial, solution))
            yield 2 * effort_ms
        return best

    def polished(self, amplifier: Amplifier) -> Work[Fit]:
        """Tuned to the end, with slack or without."""
        areas = amplifier.areas_uv_ms
        other = replace(
            amplifier, areas_uv_ms=areas._replace(slack=0.0 if areas.slack else areas.brief / 100)
        )
        return better((yield from self.tuned(amplifier, 8)), (yield from self.tuned(other, 8)))

    def _solved(self, amplifier: Amplifier) -> _Solution:
        shapes_uv, kinds = amplifier.shapes_uv(self.window, self._stimuli)
        seen = np.abs(shapes_uv).max(axis=1) > self._least_uv
        shapes = shapes_uv[seen] @ self._whitening
        # Ringing can be 100,000 times the noise, and the normal equations would square that.
        factor = np.asarray(np.linalg.qr(np.vstack([shapes.T, np.eye(len(shapes))]), "r"))
        root = np.linalg.inv(factor)
        axes = root.T @ shapes
        amplitudes = self._data @ axes.T @ root.T
        left = self._data - amplitudes @ shapes
        freedom = 2 * len(left) * np.log(np.abs(factor.diagonal())).sum()
        deviance = float((left**2).sum() + (amplitudes**2).sum() + freedom) + amplifier.cost(
            self._artefact_uv_ms
        )
        return _Solution(
            deviance, shapes_uv, seen, kinds[seen], amplitudes, 1 - (root**2).sum(axis=1), axes, left
        )

    def _move(self, amplifier: Amplifier, solution: _Solution) -> Floats:
        slopes = np.zeros((TUNABLE, *self._data.shape))
        for slope, change_uv in zip(
            slopes, amplifier.slopes_uv(solution.shapes_uv, self.window, self._stimuli), strict=True
        ):
            slope[:] = solution.amplitudes @ change_uv[solution.seen] @ self._whitening
        free = (slopes - slopes @ solution.axes.T @ solution.axes).reshape(TUNABLE, -1)
        slopes = slopes.reshape(TUNABLE, -1)
        move = np.linalg.solve(free @ slopes.T + np.eye(TUNABLE), slopes @ solution.left.ravel())
        return np.asarray(move / max(np.abs(move).max() / _LONGEST_MOVE, 1))

    def _areas(self, amplifier: Amplifier, solution: _Solution) -> Areas:
        """MacKay's update: each kind's power is shared among as many shapes as the data determine."""
        powers, counts = (
            np.bincount(solution.kinds, each, len(Areas._fields)) + 1e-3
            for each in ((solution.amplitudes**2).mean(axis=0), solution.determined)
        )
        areas = np.sqrt(powers / counts).clip(0.1, 10) * amplifier.areas_uv_ms
        areas = np.minimum(areas, MOST_AREA * self._artefact_uv_ms)
        areas[-1] = min(areas[-1], PART_TOLERANCE * areas[0])  # more slack makes it another design
        return Areas(*np.maximum(areas, np.multiply(_LEAST_SHARES, areas[0])).tolist())


def better(*fits: Fit) -> Fit:
    return min(fits, key=lambda fit: fit.deviance)
