"""Decides, sweep by sweep, whether the response has fallen, slowed or come back.

Every test is a likelihood ratio over the newest sweeps, for many possible onsets at once. An alarm needs
two things: a change that chance would give less often than the budget allows, and a size past the
clinical criterion.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from detectors.arrays import Flags, Floats, Indices
from detectors.change.falls import Onset, dip, drop
from detectors.change.findings import Change, Criteria, Fall, Findings
from detectors.change.scan import COUNTS, Scan, strongest
from detectors.change.scores import ScoreLog, Stretches
from detectors.change.template import LAGS, UNCHANGED, Score

_RECENT_INFORMATION = 700.0  # the recent level is known to about 4%
_RECENT_MIN_S = 90.0
_LEAST_INFORMATION = 30.0  # with less, a stretch says nothing about the level
_HEAVY_TAIL_SWEEPS = 60.0  # EEG has heavier tails than a Gaussian, and short stretches keep them
_LOST_GAIN = 0.12
_LEAST_TIMED_GAIN = 0.4  # a smaller remnant may be another wave, so its latency is not judged
_INNOCENT_LAG = 0.65  # of the latency criterion
_HYSTERESIS = 0.1
_LAG_KNOWN_RATIO = 18.0
_RECOVERY_RATIO = 9.0
_REMNANT_RATIO = 3.0  # a response this likely at any lag is not called lost
_WATCH_RATIO = 3.0  # of the running CUSUM, from which every sweep is examined
_SCAN_EVERY_S = 8.0


class ChangeDetector:
    """Confirms on the waveform of the newest n sweeps, which it does not hold itself.

    `still_large(n, lag, gain)` says whether that waveform is clearly larger than `gain` in some other way
    than the matched filter sees, and `present(n)` is its MSC verdict.
    """

    def __init__(
        self,
        criteria: Criteria,
        still_large: Callable[[int, int, float], bool],
        present: Callable[[int], bool],
    ) -> None:
        self._criteria = criteria
        self._still_large, self._present = still_large, present
        self.log = ScoreLog()
        self.findings = Findings()
        self.baseline_sd = 0.0
        self.steady_since_s = 0.0  # the onset of the last change that was found
        self._floor_s = 0.0  # no test reaches back past a recovery or a move
        self._scanned_s = 0.0
        self._thresholds: Floats = np.zeros(0)
        self._period_s = 0.0
        self._lag, self._gain, self._cusum = UNCHANGED, 1.0, 0.0

    def add(self, score: Score, time_s: float, period_s: float) -> float:
        """Returns the information that the sweep turned out to hold."""
        if abs(period_s - self._period_s) > 0.05 * period_s:
            self._period_s = period_s
            budgeted = [self._criteria.threshold(count * period_s) for count in COUNTS.tolist()]
            self._thresholds = np.array(budgeted) + _HEAVY_TAIL_SWEEPS / COUNTS
        evidence, information = self.log.add(score, time_s, self._lag)
        # Any fall or delay lowers the score at the known lag, so one cheap CUSUM says when to look closely.
        self._cusum = max(0.0, self._cusum + 0.7 * self._gain * (0.65 * self._gain * information - evidence))
        if self._cusum > _WATCH_RATIO:
            self._examine()
        return information

    def review(self, time_s: float) -> None:
        """Call every few seconds: slow changes and recoveries do not move the CUSUM."""
        unsettled = self.findings or self._cusum > _WATCH_RATIO or self._gain < 0.75
        if len(self.log) < COUNTS[0] or not (unsettled or time_s >= self._scanned_s + _SCAN_EVERY_S):
            return
        self._scanned_s = time_s
        self._examine()
        count = min(self._recent_count(), self.log.count_since(self.steady_since_s))
        recent = self.log.stretches(np.array([count]))
        lags = self._lags_of(recent)
        self._lag = int(lags[0])
        if recent.information[0] > _LEAST_INFORMATION:
            self._gain = max(float(recent.gains(lags)[0]), 0.0)
        self._cusum = min(self._cusum, 4 * _WATCH_RATIO * self._gain)
        if self.findings and count >= COUNTS[0]:
            self._revise(self.log.change(count, self._lag))

    def latest(self, count: int) -> Change | None:
        """Gain and lag over the newest `count` sweeps, or as many as there are."""
        count = min(count, len(self.log))
        return self.log.change(count, self._lag) if count else None

    def since(self, time_s: float) -> Change | None:
        return self.latest(self.log.count_since(time_s))

    def _recent_count(self) -> int:
        return max(self.log.count_with(_RECENT_INFORMATION), round(_RECENT_MIN_S / self._period_s))

    def _lags_of(self, recent: Stretches) -> Indices:
        return np.where(recent.fits.max(axis=1) > _LAG_KNOWN_RATIO, recent.fits.argmax(axis=1), self._lag)

    def _examine(self) -> None:
        available = self.log.count_since(self._floor_s)
        counts = COUNTS[: COUNTS.searchsorted(available, "right")]
        if not len(counts):
            return
        recent = self.log.stretches(np.minimum(counts + self._recent_count(), available), counts)
        now, earlier = self.log.stretches(counts), self.log.stretches(available, counts)
        scan = Scan(counts, self._period_s, now, recent, earlier, self._lags_of(recent))
        if not self._judge_delay(scan):
            self._judge_fall(scan)

    def _judge_fall(self, scan: Scan) -> None:
        fall, criteria = self.findings.fall, self._criteria
        thresholds = self._thresholds[: len(scan.counts)]
        if fall < Fall.DROP and self._confirm(
            scan, Fall.DROP, drop(scan, criteria, thresholds, self.baseline_sd)
        ):
            return
        if fall is Fall.NONE:
            self._confirm(scan, Fall.ADVISORY, dip(scan, criteria, thresholds, self.baseline_sd))
        elif not self._recovered(scan) and fall is Fall.DROP:
            self._vanished(scan)

    def _confirm(self, scan: Scan, fall: Fall, found: Onset | None) -> bool:
        if found is None or self._still_large(
            int(scan.counts[found.row]), int(scan.likely_lags[found.row]), found.limit
        ):
            return False
        self._set_fall(fall, self._change(scan, found.row, found.reference_gain))
        return True

    def _since_onset(self, scan: Scan) -> Flags:
        return scan.counts <= self.log.count_since(self.steady_since_s)

    def _vanished(self, scan: Scan) -> None:
        standing = self.findings.amplitude
        assert standing
        inside = self._since_onset(scan)
        certainty = (3 * _LOST_GAIN - np.maximum(scan.likely_gains, 0)) / scan.now.sd
        # The stretch since the onset is one look; picking among the later ones takes more proof.
        needed = np.where(np.arange(len(inside)) == inside.sum() - 1, 3.7, 4.8)
        empty = (scan.likely_gains <= _LOST_GAIN) & (scan.now.fits.max(axis=1) < _REMNANT_RATIO)
        row = strongest(certainty, inside & empty & (certainty >= needed))
        if row is not None and not self._present(int(scan.counts[row])):
            self._set_fall(Fall.LOST, self._change(scan, row, standing.reference_gain), standing.onset_s)

    def _recovered(self, scan: Scan) -> bool:
        fall, standing, criteria = self.findings.fall, self.findings.amplitude, self._criteria
        assert standing
        reference, inside = standing.reference_gain, self._since_onset(scan)
        gains = scan.likely_gains / reference
        passed = criteria.advisory_gain if fall is Fall.ADVISORY else criteria.alarm_gain
        proof = scan.rise_ratio(passed * reference, 1.2 * reference)
        row = strongest(proof, inside & (gains >= passed + _HYSTERESIS) & (proof >= _RECOVERY_RATIO))
        if row is not None:
            change = self._change(scan, row)
            partly = fall > Fall.ADVISORY and change.gain < criteria.advisory_gain
            self._set_fall(Fall.ADVISORY if partly else Fall.NONE, change, standing.onset_s)
        elif fall is Fall.LOST:
            proof = scan.rise_ratio(_LOST_GAIN * reference, reference)
            remnant = (gains >= _LOST_GAIN + _HYSTERESIS) & (gains < passed + _HYSTERESIS)
            row = strongest(proof, inside & remnant & (proof >= _RECOVERY_RATIO))
            if row is not None:
                self._set_fall(Fall.DROP, self._change(scan, row, reference), standing.onset_s)
        if row is not None:
            self._floor_s = self.steady_since_s
        return row is not None

    def _judge_delay(self, scan: Scan) -> bool:
        fits, limit = scan.now.fits, self._criteria.alarm_lag
        best = fits.argmax(axis=1)
        if not self.findings.delay and LAGS[best].max() <= _INNOCENT_LAG * limit:
            return False
        fit, timed = scan.now.at(fits, best), scan.now.gains(best) >= _LEAST_TIMED_GAIN
        if self.findings.delay:
            proof = fit - fits[:, limit <= LAGS].max(axis=1)
            row = strongest(proof, timed & (LAGS[best] <= 0.8 * limit) & (proof >= _RECOVERY_RATIO))
        else:
            proof = fit - fits[:, _INNOCENT_LAG * limit >= LAGS].max(axis=1)
            # Far out, the next wave of an unmoved response can pass for the first one.
            unmistakable = (LAGS[best] <= 2 * limit) | ((proof >= 0.6 * fit) & (scan.caution <= 2))
            row = strongest(proof, timed & unmistakable & (proof >= self._thresholds[: len(proof)]))
        if row is None:
            return False
        change = self.log.change(int(scan.counts[row]), int(best[row]))
        if not self.findings.delay and change.lag - scan.caution[row] * change.lag_sd < limit:
            return False
        self.findings = replace(self.findings, delay=None if self.findings.delay else change)
        self._floor_s = self.steady_since_s = max(self.steady_since_s, change.onset_s)
        self._lag, self._cusum = int(best[row]), 0.0
        return True

    def _change(self, scan: Scan, row: int, reference_gain: float = 1.0) -> Change:
        return self.log.change(int(scan.counts[row]), int(scan.known_lags[row]), reference_gain)

    def _set_fall(self, fall: Fall, change: Change, first_onset_s: float | None = None) -> None:
        self.steady_since_s = change.onset_s
        reported = replace(change, onset_s=change.onset_s if first_onset_s is None else first_onset_s)
        self.findings = replace(self.findings, fall=fall, amplitude=reported if fall else None)
        self._gain, self._cusum = max(change.gain, 0.0), 0.0

    def _revise(self, now: Change) -> None:
        """Keeps the size of a standing finding true, without a new figure for every sweep."""
        fall, amplitude, delay = self.findings.fall, self.findings.amplitude, self.findings.delay
        limit = self._criteria.advisory_gain if fall is Fall.ADVISORY else self._criteria.alarm_gain
        still_down = amplitude and now.gain <= (limit + _HYSTERESIS) * amplitude.reference_gain
        if (
            amplitude
            and still_down
            and _outdated(amplitude.gain, amplitude.gain_sd, now.gain, now.gain_sd, 0.1)
        ):
            amplitude = replace(now, onset_s=amplitude.onset_s, reference_gain=amplitude.reference_gain)
        still_late = now.gain >= _LEAST_TIMED_GAIN and now.lag >= 0.8 * self._criteria.alarm_lag
        if delay and still_late and _outdated(delay.lag, delay.lag_sd, now.lag, now.lag_sd, 0.03):
            delay = replace(now, onset_s=delay.onset_s)
        self.findings = Findings(fall, amplitude, delay)


def _outdated(said: float, said_sd: float, now: float, now_sd: float, step: float) -> bool:
    return abs(now - said) > max(step, 3 * now_sd) or (said_sd > step / 2 and now_sd < said_sd / 2)
