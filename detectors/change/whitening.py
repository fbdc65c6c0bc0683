"""Turns a sweep into what could not have been predicted from its own past.

Coloured EEG becomes white noise. Offsets, mains hum and artefact tails are given so large a variance that
they drop out whatever their size, even when they are locked to the stimulus.
"""

import numpy as np

from detectors.arrays import TINY, Floats
from detectors.sweeps.artefact import TAIL_CONSTANTS_MS, bridged_tails
from detectors.sweeps.filters import mains_basis, unit_hann
from detectors.sweeps.window import SweepWindow

MIN_SWEEPS = 20
_NUISANCE_OVER_NOISE = 1e7
_ASSUMED_KNEE_HZ = 100.0


class Whitener:
    def __init__(self, window: SweepWindow, lead_count: int) -> None:
        self._window = window
        count = len(window.times_ms)
        trend = np.vander(window.times_ms / window.length_ms, 2).T
        self._steady = np.vstack([trend, window.hum_basis])
        # Mains that is off its nominal frequency turns a little within a sweep.
        drift = mains_basis(window.times_ms, window.mains_hz) * window.times_ms
        self._axes = np.linalg.qr(np.vstack([self._steady, drift]).T)[0].astype(np.float32)
        self._taper = unit_hann(count).astype(np.float32)
        # Taking those axes out of a sweep takes part of the EEG along; this share of each bin is left.
        self._left = 1 - self._periodograms(self._axes.T).sum(axis=0)
        self._lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count))).astype(np.int16)
        hz = np.fft.rfftfreq(2 * count, 1 / window.rate_hz)
        assumed = 1 + _ASSUMED_KNEE_HZ**2 / (hz**2 + 5.0**2)
        self._powers = np.stack([assumed] * lead_count)
        # (leads, points after, points)
        self.matrices: Floats = np.stack([self._matrix(assumed, 0.0, ())] * lead_count)
        self.fitted = np.zeros(lead_count, bool)

    def __call__(self, sweeps_uv: Floats) -> Floats:
        """(..., leads, points) to (..., leads, points after the stimulus), still in microvolts."""
        return (self.matrices @ sweeps_uv[..., None])[..., 0]

    def whiten_responses(self, lead: int, responses_uv: Floats) -> Floats:
        """The same for (n, points after the stimulus) of one lead that are zero before the stimulus."""
        return responses_uv @ self.matrices[lead, :, self._window.before :].T

    def fit(self, sweeps_uv: Floats, weights: Floats, neighbours: tuple[int, ...]) -> None:
        """Learns from sweeps (n, leads, points). `neighbours` are the offsets of other stimuli in them."""
        for lead in range(len(self.fitted)):
            kept = weights[:, lead] > 0
            if kept.sum() < MIN_SWEEPS:
                continue
            sweeps, shares = sweeps_uv[kept, lead], weights[kept, lead] / weights[kept, lead].sum()
            noise = sweeps - shares @ sweeps
            along = noise @ self._axes
            self._powers[lead] = shares @ self._periodograms(noise - along @ self._axes.T) / self._left
            drift_power = float((shares @ along[:, -2:] ** 2).mean())
            self.matrices[lead] = self._matrix(self._powers[lead], drift_power, neighbours)
            self.fitted[lead] = True

    def overlap(self, filters: Floats, period_s: float) -> float:
        """By how much a sum of scores varies more than independent ones would, for (leads, points after).

        A sweep's lead-in holds the noise of the sweeps before it, so their scores are slightly correlated.
        """
        count = len(self._taper)
        gains = np.abs(np.fft.rfft((filters[:, None] @ self.matrices)[:, 0], 2 * count)) ** 2
        covariances = np.fft.irfft((gains * self._powers).sum(axis=0))
        step = period_s * self._window.rate_hz
        shared = covariances[np.arange(step, count, step).round().astype(int)].sum()
        # Never under 1: a jittered rate would undo a helpful correlation.
        return max(1 + 2 * float(shared / (covariances[0] + TINY)), 1.0)

    def _periodograms(self, rows: Floats) -> Floats:
        bins = np.fft.rfft(rows * self._taper, 2 * len(self._taper))
        return np.asarray(bins.real**2 + bins.imag**2)

    def _matrix(self, power: Floats, drift_power: float, neighbours: tuple[int, ...]) -> Floats:
        window = self._window
        # Without a floor, the stop band of an amplifier's filter would be blown up into false precision.
        in_band = power[: int(2 * len(power) * window.default_band.low_pass_hz / window.rate_hz) + 1]
        floor = 0.05 * float(np.median(in_band)) + TINY
        covariance = np.fft.irfft(np.maximum(power, floor) / floor)[self._lags]
        constants = tuple(tau for tau in TAIL_CONSTANTS_MS if tau < 0.7 * window.component.typical_ms)
        tails = [bridged_tails(window, constants, offset) for offset in (0, *neighbours)]
        # The EEG has power along the drift's axes too. Counted twice, it would hide responses near the mains.
        drift = self._axes[:, -2:].T
        drift = drift * max(drift_power / floor - np.vecdot(drift @ covariance, drift).mean(), 0) ** 0.5
        nuisance = np.vstack([_NUISANCE_OVER_NOISE**0.5 * np.vstack([self._steady, *tails]), drift])
        return _innovations(covariance + nuisance.T @ nuisance, window.before)


def _innovations(covariance: Floats, before: int) -> Floats:
    """The rows of the inverse Cholesky factor from `before` on, scaled to keep the signal's unit."""
    prediction = np.linalg.solve(covariance[:before, :before], covariance[:before, before:]).T
    factor = np.linalg.cholesky(covariance[before:, before:] - prediction @ covariance[:before, before:])
    inverse = np.linalg.inv(factor) * np.median(factor.diagonal())
    return np.hstack([-inverse @ prediction, inverse], dtype=np.float32)
