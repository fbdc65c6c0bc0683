"""Holds a fall at a lower level against the highest: a volley that arrives above did pass below."""

from collections.abc import Sequence
from dataclasses import replace

from daemon.monitor.level import LevelMonitor
from detectors.anatomy import Level
from detectors.change.findings import Fall, Findings

_WAIT_S = 20.0
_COMPARED_S = 120.0
_GONE_GAIN = 0.2


class Corroboration:
    """Tells a lower level's injury from its failed lead. Every `now_s` is the time of the last stimulus."""

    def __init__(self, levels: Sequence[LevelMonitor]) -> None:
        self._levels, self._top = levels, levels[-1]
        self._accepted: set[Level] = set()  # lower levels whose fall stands as an injury until it is over
        self._told: set[Level] = set()  # whose fall was told while the highest had no baseline to wait for

    def update(self, now_s: float) -> None:
        fallen = {level.level for level in self._levels[:-1] if level.findings.amplitude}
        self._told = fallen & self._told if self._top.baseline else fallen
        self._accepted = {
            level.level
            for level in self._levels[:-1]
            if level.findings.amplitude
            and (level.level in self._accepted or (self._top.baseline and not self._in_doubt(level, now_s)))
        }

    def contradicted(self, level: LevelMonitor, now_s: float) -> bool:
        """Its response is gone while the highest is kept, so it is the lead that has failed."""
        fall = level.findings.amplitude
        if level is self._top or fall is None or level.level in self._accepted:
            return False
        since_s = max(fall.onset_s, now_s - _COMPARED_S)
        now = level.tracker.changes.since(since_s) or fall
        return now.gain < _GONE_GAIN + now.gain_sd and self._top.status(since_s) == "intact"

    def findings(self, level: LevelMonitor, now_s: float) -> Findings:
        """The level's findings, without a fall that is contradicted or still waits for the highest level."""
        # What has been told is taken back only on proof: a wait would show a dead nerve as healthy.
        if self.contradicted(level, now_s) if level.level in self._told else self._in_doubt(level, now_s):
            return replace(level.findings, fall=Fall.NONE, amplitude=None)
        return replace(level.findings, amplitude=level.stated_fall)

    def _in_doubt(self, level: LevelMonitor, now_s: float) -> bool:
        """Whether the highest level contradicts its fall, or may yet."""
        fall = level.findings.amplitude
        if level is self._top or fall is None or not self._top.baseline or level.level in self._accepted:
            return False
        young = 0 <= now_s - fall.onset_s < _WAIT_S
        return self.contradicted(level, now_s) or (young and self._top.status(fall.onset_s) != "changed")
