"""Which poles an amplifier's filters are likely to have. Poles are per millisecond."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from detectors.arrays import TINY, Complexes, Floats
from detectors.ringing.modes import Mode
from detectors.sweeps.window import SweepWindow
from detectors.tuning import (
    ASSUMED_NOTCH_Q,
    MODE_COST,
    NOTCH_REACH,
    NOTCHED_HARMONICS,
    SHARPEST_EDGE_Q,
    SURPRISE_COST,
    ZERO_PHASE_NOTCH_Q,
)

_PER_HZ = 2e-3 * np.pi
_BLUNTEST_NOTCH_Q = 1.5
_LONGEST_DECAY_MS = 500.0  # within a sweep, a slower one looks the same
_RESOLVED_HZ = 75.0  # below this, the slope of the EEG hides a band's edge
# A pole's greatest Q, if the noise's power steps this much from a factor below its frequency to that above.
# Derived: a fourth-order filter steps by 24 over the first span, and a first-order one by 4 over the second.
_EDGES = ((SHARPEST_EDGE_Q, 1.5, 8.0), (0.9, 2.0, 3.0))
# Derived: a notch rings at twice the area over its decay time, and a mode's size is known to a factor of 3.
_RINGING_OVER_AREA = 6.0
_SLACK = 1.001  # for a pole that was put on a limit


def mode_at(pole: complex, size_uv: float, both_ways: bool) -> Mode:
    return Mode(float(pole.imag / _PER_HZ), float(-1 / pole.real), size_uv, both_ways)


def _quality(pole: complex) -> float:
    return abs(pole) / (-2 * pole.real)


@lru_cache(maxsize=16)
def trial_poles(window: SweepWindow) -> Complexes:
    """A coarse grid of pass-band edges, and notches at the mains and its harmonics."""
    hz = np.geomspace(200 / window.length_ms, 0.45 * window.rate_hz, 22)
    edges = np.outer(_PER_HZ * hz, [-1.5 + 1j, -0.6 + 1j, -0.2 + 1j, -0.05 + 1j])
    harmonics = _PER_HZ * window.mains_hz * np.arange(1, 6)
    notches = np.outer(harmonics, np.exp(1j * np.arccos(-0.5 / np.array([2, 5, 12, 40]))))
    return np.concatenate([edges.ravel(), notches.ravel()])


class PoleKinds:
    """A usual pole is a notch's, or a blunt one at a band's edge, which shows in the noise as well."""

    def __init__(self, window: SweepWindow, autocovariance: Floats, artefact_uv_ms: float) -> None:
        self._artefact_uv_ms = artefact_uv_ms
        self._rate_hz, self._mains = window.rate_hz, _PER_HZ * window.mains_hz
        count = len(autocovariance)
        self._powers = np.fft.hfft(autocovariance * np.hanning(2 * count - 1)[count - 1 :])

    def _notched(self, pole: complex) -> float | None:
        """The harmonic of the mains that this pole could be a notch for."""
        harmonic = self._mains * min(max(round(abs(pole) / self._mains), 1), NOTCHED_HARMONICS)
        return harmonic if abs(abs(pole) - harmonic) <= _SLACK * NOTCH_REACH * self._mains else None

    def _edge_q(self, pole: complex) -> float:
        """The sharpest pole that a band's edge could have here, for all that the noise shows."""
        hz = abs(pole) / _PER_HZ
        if not _RESOLVED_HZ < hz < self._rate_hz / 4:
            return SHARPEST_EDGE_Q
        at = len(self._powers) * hz / self._rate_hz
        for quality, reach, least_step in _EDGES:
            powers = np.maximum(self._powers[[round(at / reach), round(at * reach)]], TINY)
            if powers.max() > least_step * powers.min():
                return quality
        return 0.0

    def _at_edge(self, pole: complex) -> bool:
        return _quality(pole) <= _SLACK * self._edge_q(pole)

    def cost(self, pole: complex) -> float:
        """The deviance that a mode must save."""
        return MODE_COST + SURPRISE_COST * (not self._at_edge(pole) and not self._notched(pole))

    def size_cost(self, mode: Mode) -> float:
        """For ringing more than the artefact explains. It is limited, as a recorder may have blanked that."""
        most_uv = _RINGING_OVER_AREA * self._artefact_uv_ms / mode.decay_ms
        return SURPRISE_COST * float(np.log(np.clip(mode.size_uv / (most_uv + TINY), 1, 20)))

    def with_fundamental(self, modes: tuple[Mode, ...]) -> tuple[Mode, ...]:
        """Nobody notches a harmonic alone, but the mains' own notch rings least and hides in the response."""
        notches = [
            (round(harmonic / self._mains), mode)
            for mode in modes
            if (harmonic := self._notched(mode.pole)) and _quality(mode.pole) > _BLUNTEST_NOTCH_Q
        ]
        number, mode = max(notches, key=lambda each: each[1].size_uv * (each[0] > 1), default=(1, None))
        if mode is None or number == 1:
            return modes
        implied = mode_at(mode.pole / abs(mode.pole) * self._mains, mode.size_uv / number, mode.both_ways)
        found = any(abs(each.pole - implied.pole) < -implied.pole.real / 2 for each in modes)
        return modes if found else (*modes, implied)

    def with_notches_alike(self, modes: tuple[Mode, ...]) -> tuple[Mode, ...]:
        """Software that filters both ways does its notches so too, and they all ring ahead."""
        notches = [m for m in modes if self._notched(m.pole) and _quality(m.pole) > _BLUNTEST_NOTCH_Q]
        ahead = any(mode.both_ways for mode in modes)
        return tuple(replace(mode, both_ways=ahead) if mode in notches else mode for mode in modes)

    def narrow_notch(self, modes: tuple[Mode, ...]) -> Mode | None:
        """One at the mains, ringing as much as this artefact would make it. None if `modes` have one."""
        sharp = (mode.pole for mode in modes if _quality(mode.pole) > _BLUNTEST_NOTCH_Q)
        if self._mains in map(self._notched, sharp):
            return None
        both_ways = any(mode.both_ways for mode in modes)
        pole = self._mains * complex(-0.5 / (ZERO_PHASE_NOTCH_Q if both_ways else ASSUMED_NOTCH_Q), 1)
        # A zero-phase filter spreads the same ringing over both sides of the stimulus.
        return mode_at(pole, -pole.real * self._artefact_uv_ms * (1 if both_ways else 2), both_ways)

    def stepped(self, mode: Mode, step: Floats) -> Mode:
        """Moved in log decay and log frequency. It stays of its kind, or it could take a response's shape."""
        decay_ms = min(max(mode.decay_ms * np.exp(step[0]), 300 / self._rate_hz), _LONGEST_DECAY_MS)
        frequency_hz = min(max(mode.frequency_hz * np.exp(step[1]), 30 / decay_ms), self._rate_hz / 2)
        pole = Mode(frequency_hz, decay_ms, 0).pole
        if not self._at_edge(pole):
            if (harmonic := self._notched(mode.pole)) and _quality(mode.pole) > _BLUNTEST_NOTCH_Q:
                reach = NOTCH_REACH * self._mains
                pole *= min(max(abs(pole), harmonic - reach), harmonic + reach) / abs(pole)
            elif self._at_edge(mode.pole) and (quality := self._edge_q(pole)):
                pole = abs(pole) * np.exp(1j * np.arccos(-0.5 / quality))
        return mode_at(pole, mode.size_uv, mode.both_ways)
