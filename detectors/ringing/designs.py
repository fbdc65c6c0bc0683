"""The textbook filters that recorders use. A few numbers give all their poles, and each pole's share.

Frequencies inside are analog ones in radians per millisecond, warped as the bilinear transform needs.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from detectors.arrays import Complexes

Family = Literal["butterworth", "bessel"]

_OVERSAMPLING = 64  # a digital filter at this many times the rate is as good as an analog one


@lru_cache(maxsize=32)
def _prototype(family: Family, order: int) -> Complexes:
    """The poles of a low-pass that is 3 dB down at 1."""
    if family == "butterworth":
        return np.asarray(-np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order)))
    # scipy.signal has these, but importing it in mid-case would stall the loop for a second.
    reverse_bessel = [math.perm(order + k, k) * math.comb(order, k) / 2**k for k in range(order + 1)]
    radians = np.linspace(0, 4, 4001)
    losses = np.abs(np.polyval(reverse_bessel, 1j * radians)) / reverse_bessel[-1]
    return np.asarray(np.roots(reverse_bessel) / np.interp(math.sqrt(2), losses, radians), complex)


def _about(centre: float, halves: Complexes) -> Complexes:
    """The poles of a band about `centre`, from the prototype's as they are scaled to half its width."""
    roots = np.sqrt(halves**2 - centre**2)
    return np.concatenate([halves + roots, halves - roots])


@dataclass(frozen=True)
class Edge:
    """One end of the pass band."""

    hz: float
    order: int
    family: Family = "butterworth"


@dataclass(frozen=True)
class Notches:
    """At the mains and its next harmonics."""

    count: int
    q: float
    order: int = 1  # of the prototype: 1 is the plain notch, and more a Butterworth band-stop
    equally_wide: bool = False  # else equally sharp


@dataclass(frozen=True)
class Design:
    """An amplifier's filters. What has left no trace in the ringing is None."""

    high_pass: Edge | None = None
    low_pass: Edge | None = None
    notches: Notches | None = None
    one_band: bool = False  # both edges come from the high-pass's prototype, as one band-pass
    zero_phase: bool = False
    digital: bool = True  # at the rate of our samples

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Design":
        parts = {"high_pass": Edge, "low_pass": Edge, "notches": Notches}
        return cls(**stored | {name: stored[name] and part(**stored[name]) for name, part in parts.items()})

    @property
    def parts(self) -> int:
        return sum(part is not None for part in (self.high_pass, self.low_pass, self.notches))


class Transfer:
    """A design as a digital filter. It answers a pulse of unit area with a sum of share * exp(pole * ms)."""

    def __init__(self, design: Design, source_rate_hz: float, mains_hz: float) -> None:
        self.per_ms = source_rate_hz / 1000 * (1 if design.digital else _OVERSAMPLING)
        self._zero_phase = design.zero_phase
        self._zeros, self._poles, self._gain = self._band(design)
        if notches := design.notches:
            for harmonic in range(1, notches.count + 1):
                centre = self._warped(harmonic * mains_hz)
                width = self._warped(mains_hz * (1 if notches.equally_wide else harmonic) / notches.q)
                width *= 1 + (centre / (2 * self.per_ms)) ** 2
                halves = width / 2 / _prototype("butterworth", notches.order)
                self._poles = np.append(self._poles, _about(centre, halves))
                self._zeros = np.append(self._zeros, [1j * centre, -1j * centre] * notches.order)
        real = np.abs(self._poles.imag) < 1e-9 * np.abs(self._poles)
        kept = real | (self._poles.imag > 0)  # of a pair, one stands for both
        analog = np.where(real, self._poles.real + 0j, self._poles)[kept]
        apart = analog[:, None] - self._poles
        apart[np.arange(len(analog)), np.flatnonzero(kept)] = 1
        residues = self._gain * (analog[:, None] - self._zeros).prod(axis=1) / apart.prod(axis=1)
        z = (2 * self.per_ms + analog) / (2 * self.per_ms - analog)
        self.poles: Complexes = np.asarray(self.per_ms * np.log(z), complex)
        self.shares: Complexes = np.asarray((2 - real[kept]) * residues * (z + 1) ** 2 / (4 * z), complex)
        if design.zero_phase:
            self.shares *= self._at(-analog)

    def _warped(self, hz: float) -> float:
        return 2 * self.per_ms * math.tan(math.pi * hz / 1000 / self.per_ms)

    def _band(self, design: Design) -> tuple[Complexes, Complexes, float]:
        """Zeros, poles and gain."""
        high, low = design.high_pass, design.low_pass
        zeros = np.zeros(high.order if high else 0, complex)
        if design.one_band and high and low:
            start, stop = self._warped(high.hz), self._warped(low.hz)
            scaled = (stop - start) * _prototype(high.family, high.order)
            return zeros, _about(math.sqrt(start * stop), scaled / 2), float((-scaled).prod().real)
        first = self._warped(high.hz) / _prototype(high.family, high.order) if high else zeros
        second = self._warped(low.hz) * _prototype(low.family, low.order) if low else zeros[:0]
        return zeros, np.append(first, second), float((-second).prod().real)

    def _at(self, analog: Complexes) -> Complexes:
        zeros, poles = (np.subtract.outer(analog, each).prod(axis=-1) for each in (self._zeros, self._poles))
        return np.asarray(self._gain * zeros / poles)

    def passed(self, poles: Complexes) -> Complexes:
        """The factor by which it passes waves exp(pole * ms)."""
        analog = 2 * self.per_ms * np.tanh(poles / (2 * self.per_ms))
        return self._at(analog) * (self._at(-analog) if self._zero_phase else 1)
