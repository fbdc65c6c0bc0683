"""The newest sweeps cut at many possible onsets, each stretch beside those before it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from detectors.arrays import Flags, Floats, Indices
from detectors.change.scores import CAPACITY, Stretches

COUNTS: Indices = np.unique(np.geomspace(8, 0.7 * CAPACITY, 56).round().astype(int))
_PATIENCE_S = 23.0
_MOST_CAUTION = 3.5
_PICKING_PRICE = 2.5  # about the logarithm of the number of lags that can be told apart


@dataclass(frozen=True)
class Scan:
    """One row per onset, the latest first. Every ratio is a log likelihood ratio."""

    counts: Indices
    period_s: float
    now: Stretches
    recent: Stretches  # just before the onset
    earlier: Stretches  # all that lies before the onset
    known_lags: Indices  # where the response was before the onset

    @cached_property
    def gains(self) -> Floats:
        return self.now.gains(self.known_lags)

    @cached_property
    def recent_gains(self) -> Floats:
        return self.recent.gains(self.known_lags)

    @cached_property
    def likely_lags(self) -> Indices:
        return self.now.likely_lags(self.known_lags)

    @cached_property
    def likely_gains(self) -> Floats:
        return self.now.gains(self.likely_lags)

    @cached_property
    def caution(self) -> Floats:
        """Standard errors by which a size must pass its criterion. Waiting is cheap at first, dear later."""
        return np.asarray(np.minimum(_PATIENCE_S / (self.counts * self.period_s), _MOST_CAUTION))

    def fall_ratio(self, null_gain: Floats | float, null_sd: Floats | float = 0.0) -> Floats:
        """The best gain between 0 and the null, against a null that is itself uncertain."""
        variances = 1 / self.now.information
        against = np.maximum(null_gain - self.gains, 0) ** 2 / (2 * (variances + null_sd**2))
        return np.asarray(against - np.minimum(self.gains, 0) ** 2 / (2 * variances))

    def rise_ratio(self, null_gain: float, highest_gain: float) -> Floats:
        """The best gain up to `highest_gain` against the null. A new lag pays for having been picked."""
        gains = self.likely_gains
        squares = np.maximum(gains - null_gain, 0) ** 2 - np.maximum(gains - highest_gain, 0) ** 2
        return np.asarray(
            squares * self.now.information / 2 - _PICKING_PRICE * (self.likely_lags != self.known_lags)
        )

    def merely_moved(self, intact_gains: Floats) -> Flags:
        """Where a full-sized response that moves to another lag at any time fits better than a small one."""
        now = self.now
        known = now.at(now.evidence, self.known_lags)
        unmoved = intact_gains * (known - intact_gains * now.information / 2)
        gained_by_moving = np.maximum.accumulate(intact_gains * (now.evidence.max(axis=1) - known))
        # The best of many lags must pay for being picked, unless an inverted score shows a move anyway.
        price = _PICKING_PRICE * (self.gains > -1.5 * now.sd)
        return np.asarray(unmoved + gained_by_moving - price >= now.at(now.fits, self.known_lags))


def strongest(proof: Floats, eligible: Flags) -> int | None:
    return int(np.where(eligible, proof, -np.inf).argmax()) if eligible.any() else None
