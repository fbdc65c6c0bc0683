"""Decides, sweep by sweep, whether the response has fallen, slowed or come back.

One model says where the gain is: it drifts and wanders, and now and then it jumps. A jump must be one that
chance would give less often than the budget allows. A finding is that gain, held against the criteria.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from detectors import tuning
from detectors.arrays import Floats
from detectors.change import delays, falls
from detectors.change.drift import DriftModel
from detectors.change.findings import Change, Course, Criteria, Fall, Findings
from detectors.change.jumps import GainTracker
from detectors.change.scan import COUNTS, Scan
from detectors.change.template import UNCHANGED, Score

PACKED_LAYOUT = 2  # raise it with any change to what `pack` holds, to the lags, or to the number of filters
_SCAN_EVERY_S = 8.0  # while nothing is amiss
_WATCHED_GAIN = 0.3  # of the level: the fall that the running CUSUM is tuned to


class ChangeDetector:
    """Turns one level's scores into findings. It confirms them on sweeps that it does not hold itself.

    `still_large(n, lag, gain)` says whether the waveform of the newest n is clearly larger than `gain` in
    some other way than the matched filter sees, and `present(n)` is their MSC verdict.
    """

    def __init__(
        self,
        criteria: Criteria,
        still_large: Callable[[int, int, float], bool],
        present: Callable[[int], bool],
    ) -> None:
        self._criteria = criteria
        self._still_large, self._present = still_large, present
        self._gain = GainTracker()
        self.log = self._gain.log
        self.findings = Findings()
        self.baseline_sd = 0.0
        self._turned_s = 0.0  # no test of latency reaches back past its last turn
        self._counted_s = -math.inf  # what begins before this is part of the last fall past the criterion
        self._doubted_s = math.inf  # since when a fall has gone unconfirmed
        self._scanned_s = self._cusum = 0.0

    @property
    def steady_since_s(self) -> float:
        """The onset of the last jump."""
        return self._gain.steady_since_s

    def add(self, score: Score, time_s: float) -> float:
        """Returns the information that the sweep turned out to hold."""
        if not len(self.log):
            known = self.findings.amplitude
            gain, gain_sd = (known.gain, known.gain_sd) if known else (1.0, self.baseline_sd)
            self._gain.drift = DriftModel(gain, gain_sd**2, time_s)
        evidence, information = self._gain.add(score, time_s)
        # Any fall or delay lowers the score at the known lag, so one cheap CUSUM says when to look closely.
        level = max(self._gain.drift.gain, 0.0)
        step = (1 - _WATCHED_GAIN) * level * ((1 + _WATCHED_GAIN) / 2 * level * information - evidence)
        self._cusum = min(max(0.0, self._cusum + step), 4 * tuning.LIKELY_RATIO)
        jump = self._gain.open_jump
        if self._cusum > tuning.LIKELY_RATIO or (jump and jump.falling and self.findings.fall < Fall.DROP):
            self._examine()
        return information

    def review(self, time_s: float) -> None:
        """Call every few seconds: slow changes and recoveries do not move the CUSUM."""
        unsettled = self.findings or self._gain.drift.gain < self._criteria.advisory_gain + tuning.HYSTERESIS
        if len(self.log) < COUNTS[0] or not (unsettled or time_s >= self._scanned_s + _SCAN_EVERY_S):
            return
        self._scanned_s = time_s
        self._gain.follow_lag()
        self._examine()
        if self.findings:
            self._revise()

    def latest(self, count: int) -> Change | None:
        """Gain and lag over the newest `count` sweeps, or as many as there are."""
        count = min(count, len(self.log))
        return self.log.change(count, self._gain.lag) if count else None

    def since(self, time_s: float) -> Change | None:
        return self.latest(self.log.count_since(time_s))

    def suspects_fall(self) -> bool:
        """Whether a fall or a delay may be under way that is not proven yet."""
        drift, scan = self._gain.drift, self._scan()
        least_gain = (1 + self._criteria.advisory_gain) / 2
        low = drift.gain + 2 * math.hypot(drift.gain_sd, self.baseline_sd) < least_gain
        return low or (scan is not None and bool((2 * scan.fall_ratios > scan.thresholds).any()))

    def likely_fall_s(self) -> float:
        """The onset of a fall that is likely, proven or not. Else infinity."""
        if not (scan := self._scan()):
            return math.inf
        row, criteria = int(scan.fall_ratios.argmax()), self._criteria
        limit = (criteria.alarm_gain + tuning.HYSTERESIS / 2) * scan.expected[row]
        # Until later sweeps have vouched for the baseline, a milder fall is more likely to be its own error.
        before = self.log.stretches(np.array([len(self.log)]), scan.counts[row])
        if before.information[0] >= tuning.VOUCHING_INFORMATION:
            limit = max(limit, criteria.advisory_gain * before.gains(scan.known_lags[[row]])[0])
        likely = scan.gains[row] <= limit and scan.fall_ratios[row] > tuning.LIKELY_RATIO
        return float(scan.onsets_s[row]) if likely else math.inf

    def rescale(self, factor: float) -> None:
        """The baseline has become 1 / `factor` times as large, and the past must read as if it had been."""
        self._gain.rescale(factor)
        if was := self.findings.amplitude:
            reference_gain = max(factor * was.reference_gain, 1.0) if was.reference_gain > 1 else 1.0
            now = replace(was, gain=factor * was.gain, gain_sd=factor * was.gain_sd)
            self.findings = replace(self.findings, amplitude=replace(now, reference_gain=reference_gain))

    def pack(self) -> dict[str, Floats]:
        """What a restart needs beside the findings. Empty while nothing has been scored."""
        marks = np.array([self._turned_s, self._counted_s, self._cusum])
        return self._gain.pack() | {"marks": marks} if len(self.log) else {}

    def unpack(self, packed: dict[str, Floats]) -> None:
        if packed:
            self._gain.unpack(packed)
            self._turned_s, self._counted_s, self._cusum = packed["marks"].tolist()

    def _scan(self) -> Scan | None:
        counts = COUNTS[: COUNTS.searchsorted(len(self.log), "right")]
        if (jump := self._gain.open_jump) and (own := self.log.count_since(jump.onset_s)):
            counts = np.union1d(counts, [own])
        injured = self.findings.fall >= Fall.DROP
        return Scan.of(self.log, counts, self._criteria, injured) if len(counts) else None

    def _examine(self) -> None:
        if (scan := self._scan()) and not self._judge_delay(scan):
            self._gain.seek_jump(scan)
            self._judge_size(scan)

    def _judge_delay(self, scan: Scan) -> bool:
        standing = self.findings.delay
        if not standing and len(self.log) < tuning.BASELINE_SWEEPS:
            return False  # the scores' scatter is not known yet, and so many lags offer it many chances
        if not (turn := delays.turn(scan, self.findings, self._criteria, self._turned_s)):
            return False
        row, lag = turn
        change = self.log.change(int(scan.counts[row]), lag)
        if not standing and change.lag - tuning.LIKELY_SD * change.lag_sd < self._criteria.alarm_lag:
            return False
        self.findings = replace(self.findings, delay=None if standing else change)
        self._gain.take_jump(scan, row, lag, in_lag=True)
        self._turned_s, self._cusum = change.onset_s, 0.0
        return True

    def _judge_size(self, scan: Scan) -> None:
        drift, jump, (fall, standing) = self._gain.drift, self._gain.open_jump, self._standing()
        reference_gain = 1.0
        if standing and fall >= Fall.DROP:
            reference_gain = max(standing.reference_gain, 1.0)
        elif jump and jump.falling and jump.level_before > 1 + tuning.HYSTERESIS:
            reference_gain = jump.level_before
        graded = falls.grade(
            fall, drift, self._gain.lasting(), self.baseline_sd, reference_gain, self._criteria
        )
        if graded > fall and not self._confirmed(scan, graded, reference_gain):
            self._doubted_s = min(self._doubted_s, self.log.newest_s)
            # A response that has stopped matching its baseline is not healthy, whatever else it may be.
            if (fall, graded) == (
                Fall.NONE,
                Fall.DROP,
            ) and self.log.newest_s >= self._doubted_s + tuning.ABRUPT_S:
                self._set_fall(Fall.ADVISORY, 1.0)
            return
        if drift.gain > self._criteria.advisory_gain:
            self._doubted_s = math.inf
        if graded is not fall:
            self._set_fall(graded, reference_gain if graded >= Fall.DROP else 1.0)
        if fall >= Fall.DROP and graded >= Fall.DROP:
            self._judge_further_fall(scan)

    def _standing(self) -> tuple[Fall, Change | None]:
        return self.findings.fall, self.findings.amplitude

    def _confirmed(self, scan: Scan, fall: Fall, reference_gain: float) -> bool:
        """A delay or a change of shape lowers the score too, and a remnant may lie at another lag."""
        now = self._gain.present()
        row = min(int(scan.counts.searchsorted(now.sweep_count)), len(scan.counts) - 1)
        if fall is Fall.LOST:
            return scan.now.fits[row].max() < tuning.LIKELY_RATIO and not self._present(now.sweep_count)
        limit = self._criteria.advisory_gain if fall is Fall.ADVISORY else self._criteria.alarm_gain
        limit *= reference_gain
        moved = bool(self._gain.open_jump and fall is Fall.DROP and scan.merely_moved[row])
        if moved or now.gain > limit + now.gain_sd:
            return False
        lags = {UNCHANGED, int(scan.known_lags[row]), int(scan.likely_lags[row])}
        return not any(self._still_large(now.sweep_count, lag, limit) for lag in lags)

    def _size(self, reference_gain: float) -> Change:
        drift = self._gain.drift
        gain_sd = math.hypot(drift.gain_sd, max(drift.gain, 0) * self.baseline_sd)
        return replace(self._gain.present(), gain=drift.gain, gain_sd=gain_sd, reference_gain=reference_gain)

    def _set_fall(self, fall: Fall, reference_gain: float) -> None:
        (was, standing), change, abrupt_falls = self._standing(), self._size(reference_gain), 0
        if standing and (fall < was or fall is Fall.LOST):  # the same episode
            change = replace(change, onset_s=standing.onset_s, course=standing.course)
        elif fall:
            change = replace(change, course=self._course(reference_gain))
            if fall is Fall.DROP:
                self._count_fall()
                abrupt_falls = change.course == "abrupt"
        self.findings = Findings(
            fall, change if fall else None, self.findings.delay, self.findings.abrupt_falls + abrupt_falls
        )

    def _course(self, reference_gain: float) -> Course | None:
        """A fade is not named while a step on top of it may yet be proven."""
        course = self._gain.course(reference_gain)
        if course == "gradual" and (scan := self._scan()):
            young = scan.onsets_s >= self.log.newest_s - tuning.ABRUPT_S
            return None if (young & (scan.fall_ratios > tuning.LIKELY_RATIO)).any() else course
        return course

    def _count_fall(self) -> None:
        """A jump is proven while it may still be going on."""
        self._counted_s = self.log.newest_s + (tuning.ABRUPT_S if self._gain.open_jump else 0)

    def _judge_further_fall(self, scan: Scan) -> None:
        """Counts an abrupt fall past the criterion, from a level that is under an alarm already."""
        drift, jump = self._gain.drift, self._gain.open_jump
        if (
            not (jump and jump.falling)
            or jump.onset_s <= self._counted_s
            or jump.level_before <= tuning.LOST_GAIN
        ):
            return
        slow = jump.proved_s - jump.onset_s > tuning.GRADUAL_S
        if slow or drift.gain - drift.gain_sd / 2 > self._criteria.alarm_gain * jump.expected_gain:
            return
        change = self._size(jump.expected_gain)
        course = self._gain.course(jump.expected_gain)
        if course != "gradual" and self._confirmed(scan, Fall.ADVISORY, jump.expected_gain):
            self._count_fall()
            count = self.findings.abrupt_falls + 1
            self.findings = replace(
                self.findings, amplitude=replace(change, course=course), abrupt_falls=count
            )

    def _revise(self) -> None:
        """Keeps a standing finding true, without a new figure for every sweep."""
        (fall, amplitude), delay, criteria = self._standing(), self.findings.delay, self._criteria
        now = self._size(amplitude.reference_gain if amplitude else 1.0)
        if amplitude:
            if not amplitude.course and self.log.count_since(amplitude.onset_s) < COUNTS[-1] // 2:
                amplitude = replace(amplitude, course=self._course(now.reference_gain))
            if now.gain > (criteria.alarm_gain + tuning.HYSTERESIS) * now.reference_gain:
                now = replace(now, reference_gain=max(now.reference_gain, 1.0))  # the further fall is over
            outdated = now.reference_gain != amplitude.reference_gain or _outdated(
                amplitude.gain, amplitude.gain_sd, now.gain, now.gain_sd, tuning.HYSTERESIS
            )
            if outdated and falls.fits(fall, now.gain, now.reference_gain, criteria):
                amplitude = replace(now, onset_s=amplitude.onset_s, course=amplitude.course)
        still_late = now.gain >= tuning.LEAST_TIMED_GAIN and now.lag >= delays.ON_TIME * criteria.alarm_lag
        if delay and still_late and _outdated(delay.lag, delay.lag_sd, now.lag, now.lag_sd, 0.03):
            delay = replace(now, onset_s=delay.onset_s, reference_gain=1.0, course=delay.course)
        self.findings = replace(self.findings, amplitude=amplitude, delay=delay)


def _outdated(said: float, said_sd: float, now: float, now_sd: float, step: float) -> bool:
    return abs(now - said) > max(step, now_sd) or (said_sd > step / 2 and now_sd < said_sd / 2)
