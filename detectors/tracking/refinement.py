"""Adds sweeps to a young baseline, and takes them back if they turn out to hold an injury."""

import math
from dataclasses import dataclass

from detectors import tuning
from detectors.arrays import TINY
from detectors.change.sequential import ChangeDetector
from detectors.sweeps.averaging import Average
from detectors.tracking.history import SweepHistory


@dataclass(frozen=True)
class _Addition:
    """One step of the refinement."""

    until_s: float
    sweep_count: int
    before: Average
    growth: float  # of the baseline's amplitude


class Refinement:
    """Keeps the detector's past in step with the baseline, so that no refinement can hide a fall."""

    def __init__(self, changes: ChangeDetector) -> None:
        self._changes = changes
        self._additions: list[_Addition] = []
        self.pending = 0  # the newest sweeps, which the baseline does not hold

    def extended(self, baseline: Average, history: SweepHistory) -> Average | None:
        """With the pending sweeps. In doubt they wait, since leaving out the low ones would inflate it."""
        changes = self._changes
        # The newest could hold the start of a fall that does not show yet, so they only vouch for the others.
        held = changes.log.count_with(tuning.VOUCHING_INFORMATION)
        whole, newest = changes.latest(min(self.pending, len(history))), changes.latest(held)
        if not (whole and newest) or whole.sweep_count < held + 2:
            return None
        young_jump = changes.steady_since_s > max(newest.onset_s - tuning.ABRUPT_S, 0)  # it may be a burst
        if young_jump or changes.suspects_fall() or changes.likely_fall_s() < math.inf:
            return None
        lag_sd = whole.lag_sd * math.hypot(1, changes.baseline_sd / whole.gain_sd)
        if abs(whole.lag) > tuning.REPLICATION_LAG + tuning.SURE_SD * lag_sd:
            return None
        added, held_share = history.average(whole.sweep_count, held), (whole.gain_sd / newest.gain_sd) ** 2
        gain = (whole.gain - held_share * newest.gain) / (1 - held_share + TINY)
        share = float(added.weights.sum() / (baseline.weights.sum() + added.weights.sum()))
        growth = 1 + share * (max(gain, 0) - 1)
        self._additions.append(_Addition(newest.onset_s, self.pending - held, baseline, growth))
        changes.rescale(1 / growth)
        self.pending = held
        return baseline + added

    def withdrawn(self, settled: bool) -> Average | None:
        """The baseline as it was before the onset of a change, if it has taken in any sweep since.

        A baseline that has taken in a fall can keep it from ever being proven. So a likely fall is enough
        until it has `settled`, and those sweeps wait again.
        """
        changes, average = self._changes, None
        found = [change for change in (changes.findings.amplitude, changes.findings.delay) if change]
        onset_s = min((change.onset_s for change in found), default=math.inf)
        if not (found or settled):
            onset_s = changes.likely_fall_s()
        while self._additions and self._additions[-1].until_s > onset_s:
            addition = self._additions.pop()
            changes.rescale(addition.growth)
            self.pending += addition.sweep_count
            average = addition.before
        # What is well on the way to proof, and what lies before a jump, must not go in once it is over.
        if found or (onset_s < math.inf and changes.suspects_fall()):
            self.pending = 0
        elif changes.steady_since_s:
            self.pending = min(self.pending, changes.log.count_since(changes.steady_since_s))
        return average
