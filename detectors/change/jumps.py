"""Follows the response's gain and lag: a drift model, started afresh at each jump that a scan proves."""

import math
from dataclasses import dataclass, replace

import numpy as np

from detectors import tuning
from detectors.arrays import Floats
from detectors.change.course import Descent
from detectors.change.drift import DriftModel
from detectors.change.findings import Change, Course
from detectors.change.scan import COUNTS, Scan, strongest
from detectors.change.scores import ScoreLog
from detectors.change.template import UNCHANGED, Score

_POOLED_S = 2.0  # the drift model takes sweeps in batches: nothing that it follows is quicker


@dataclass(frozen=True)
class Jump:
    """A change that drift and wander do not explain."""

    falling: bool
    onset_s: float
    proved_s: float
    in_lag: bool  # found by the test for a delay
    level_before: float  # at least, by one standard error
    expected_gain: float  # had it not happened
    earliest_s: float  # that its onset may be moved to

    @property
    def swift(self) -> bool:
        return self.proved_s - self.onset_s <= tuning.ABRUPT_S


class GainTracker:
    """Knows the response's present gain and lag, and the last jump in them."""

    def __init__(self) -> None:
        self.log = ScoreLog()
        self.drift = DriftModel(1.0, 0.0, 0.0)
        self.lag = UNCHANGED
        self.jump: Jump | None = None
        self._pooled = [0.0, 0.0, 0.0]  # evidence, information, and the time of the first sweep

    @property
    def open_jump(self) -> Jump | None:
        """The last jump, while its onset is still being sought."""
        return self._jump_within(tuning.ABRUPT_S)

    @property
    def recent_fall(self) -> Jump | None:
        """The last jump, if it fell and no fade could have come since."""
        jump = self._jump_within(tuning.GRADUAL_S)
        return jump if jump and jump.falling else None

    def _jump_within(self, seconds: float) -> Jump | None:
        jump = self.jump
        return jump if jump and not jump.in_lag and self.log.newest_s <= jump.proved_s + seconds else None

    @property
    def steady_since_s(self) -> float:
        return self.jump.onset_s if self.jump else 0.0

    def add(self, score: Score, time_s: float) -> tuple[float, float]:
        """Returns the sweep's evidence at the known lag, and its information."""
        evidence, information, first_s = self._pooled
        if not information or time_s - first_s >= _POOLED_S:
            if information:
                self.drift.observe(evidence / information, 1 / information, (first_s + self.log.newest_s) / 2)
            self._pooled = [0.0, 0.0, time_s]
        evidence, information = self.log.add(score, time_s, self.drift.belief, self.lag)
        self._pooled[0] += evidence
        self._pooled[1] += information
        return evidence, information

    def seek_jump(self, scan: Scan) -> None:
        """Takes a new jump if one is proven, or else a better onset for the last one."""
        later = scan.onsets_s > (self.jump.proved_s if self.jump else -math.inf)
        ratios = np.maximum(scan.fall_ratios, scan.rise_ratios)
        # In a fade the drift model is ahead of a long stretch's mean, and a start there would set it back.
        behind = (scan.gains - self.drift.gain) * np.sign(scan.expected - scan.gains) > scan.now.sd
        passed = behind & (scan.onsets_s < self.log.newest_s - tuning.ABRUPT_S)
        if (row := strongest(ratios, later & ~passed & (ratios >= scan.thresholds))) is not None:
            self.take_jump(scan, row, scan.proven_lag(row))
        elif last := self.open_jump:
            # Against one level for all, or the onset would go wherever the drift model happened to be off.
            moves = (
                last.expected_gain - scan.gains if last.falling else scan.likely_gains - last.expected_gain
            )
            ratios = np.maximum(moves, 0) ** 2 * scan.now.information / 2
            same = ~later & (scan.onsets_s > last.earliest_s) & (ratios >= tuning.LIKELY_RATIO)
            if (row := strongest(ratios, same)) is not None:
                self.jump = replace(last, onset_s=float(scan.onsets_s[row]))
                self._start_at(scan, row, scan.proven_lag(row))

    def take_jump(self, scan: Scan, row: int, lag: int, in_lag: bool = False) -> None:
        onset_s, newest_s, expected = float(scan.onsets_s[row]), self.log.newest_s, float(scan.expected[row])
        falling, before = bool(scan.gains[row] < expected), expected - scan.expected_variances[row] ** 0.5
        if (last := self.open_jump) and last.falling and falling:  # a quick slope shows as several steps
            before = last.level_before
        elif self.jump and onset_s < self.jump.onset_s + tuning.ABRUPT_S:  # a burst is no level to fall from
            before = min(before, max(self.jump.level_before, 1.0))
        earliest_s = max(2 * onset_s - newest_s, self.jump.proved_s if self.jump else 0.0)
        self.jump = Jump(falling, onset_s, newest_s, in_lag, float(before), expected, earliest_s)
        self._start_at(scan, row, lag)

    def _start_at(self, scan: Scan, row: int, lag: int) -> None:
        information, self.lag = float(scan.now.information[row]), lag
        gain = float(scan.now.evidence[row, lag]) / information
        middle_s = (float(scan.onsets_s[row]) + self.log.newest_s) / 2
        assert self.jump
        if self.jump.swift or self.jump.in_lag:
            self.drift.start_at(gain, 1 / information, middle_s, scan.beliefs[row])
        elif (gain < self.drift.gain) == self.jump.falling:
            # It may be a fade, so what has been learned of the drift stays, and the gain is never set back.
            self.drift.start_at(gain, 1 / information, middle_s)
        else:
            return
        self._pooled = [0.0, 0.0, 0.0]

    def follow_lag(self) -> None:
        """A slow change of latency is no jump, and must not read as a fall."""
        count = min(self.log.count_with(tuning.LAG_INFORMATION), self.log.count_since(self.steady_since_s))
        count = max(
            count, self.log.count_since(max(self.steady_since_s, self.log.newest_s - tuning.ABRUPT_S))
        )
        fits = self.log.stretches(np.array([count])).fits[0]
        if fits.max() > max((2 * tuning.SURE_SD) ** 2 / 2, fits[self.lag] + tuning.LIKELY_SD**2 / 2):
            self.lag = int(fits.argmax())

    def present(self) -> Change:
        """The gain now, with the stretch of sweeps that it mostly rests on."""
        drift, count = self.drift, self.log.count_since(self.steady_since_s)
        if not self.open_jump:
            count = min(count, max(self.log.count_with(drift.gain_sd**-2), tuning.SHORTEST_STRETCH))
        return self.log.change(max(count, 1), self.lag)

    def lasting(self) -> Change | None:
        """The mean gain of the last minutes. None unless most of them have been seen, without a jump."""
        since_s = max(self.steady_since_s, self.log.newest_s - tuning.GRADUAL_S)
        mean = self.log.change(max(self.log.count_since(since_s), 1), self.lag)
        return mean if self.log.newest_s - mean.onset_s >= tuning.GRADUAL_S / 2 else None

    def course(self, reference_gain: float) -> Course | None:
        """How the gain came down: from where the last jump began, or else from the reference."""
        jump, now = self.recent_fall, self.present()
        jumped = jump is not None
        fall = (jump.expected_gain if jump else reference_gain) - max(self.drift.gain, 0)
        reach = self.log.count_since(jump.onset_s - tuning.GRADUAL_S) if jump else len(self.log)
        firsts = COUNTS[: COUNTS.searchsorted(reach, "right")]
        if len(firsts) < 3 or fall <= 0 or (jump and self._in_pause(jump)):
            return None
        lasts = np.append(0, firsts[:-1])
        pieces, (beliefs, lags) = self.log.stretches(firsts, lasts), self.log.expectations(firsts)
        times_s = self.log.times_s((firsts + lasts + 1) // 2)
        since = times_s >= self.steady_since_s
        gains = pieces.gains(np.where(since & jumped, self.lag, lags))
        belief = beliefs[min(int(since.sum()), len(firsts) - 1) if jumped else 0]
        before_s = float(self.log.times_s(np.array([(now.sweep_count + 1) // 2]))[0])
        descent = Descent(times_s, gains, 1 / pieces.information, belief, fall, before_s)
        if jump:
            return descent.course_of_jump(jump.swift, jump.expected_gain, of_remnant=reference_gain < 1)
        if len(self.log) < COUNTS[-1] and gains[-3:].mean() < reference_gain - fall / 2:
            return None  # it was down from the first sweeps on, so nobody saw it fall
        return descent.course_without_jump()

    def _in_pause(self, jump: Jump) -> bool:
        """Whether it may have come while there were no sweeps, to within the error of its onset."""
        since, after = self.log.count_since(jump.onset_s), self.log.count_since(jump.proved_s)
        counts = np.arange(max(after, 1), min(2 * since - after + 1, len(self.log)) + 1)
        return bool((-np.diff(self.log.times_s(counts)) > tuning.ABRUPT_S).any())

    def rescale(self, factor: float) -> None:
        """Multiplies every gain so far by `factor`."""
        self.log.rescale(factor)
        self.drift.rescale(factor)
        self._pooled[0] /= factor
        self._pooled[1] /= factor**2
        if jump := self.jump:
            self.jump = replace(
                jump, level_before=factor * jump.level_before, expected_gain=factor * jump.expected_gain
            )

    def pack(self) -> dict[str, Floats]:
        jump = [float(value) for value in vars(self.jump).values()] if self.jump else []
        return {
            "scores": self.log.pack(),
            "drift": self.drift.pack(),
            "jump": np.array([self.lag, *jump]),
            "scatters": self.log.scatters,
            "pooled": np.array(self._pooled),
        }

    def unpack(self, packed: dict[str, Floats]) -> None:
        self.log.unpack(packed["scores"])
        self.log.scatters, self._pooled = packed["scatters"], packed["pooled"].tolist()
        self.drift.unpack(packed["drift"])
        lag, *jump = packed["jump"].tolist()
        self.lag, self.jump = (
            int(lag),
            Jump(bool(jump[0]), jump[1], jump[2], bool(jump[3]), *jump[4:]) if jump else None,
        )
