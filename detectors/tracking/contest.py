"""Runs a level's searches for ringing, a little in each review, and keeps what they said of the response."""

from collections.abc import Sequence

from detectors.arrays import Floats
from detectors.ringing.effort import Allowance, Work
from detectors.ringing.search import Finding
from detectors.sweeps.averaging import Average
from detectors.tracking.history import SweepHistory

_REVIEW_MS, _OUT_OF_TURN_MS = 300.0, 30.0  # of work


class RingingSearches:
    """One search at a time. `told` says whether a response has been told from ringing."""

    def __init__(self, history: SweepHistory, told: bool) -> None:
        self._history, self.told = history, told
        self._work: Work[Finding] | None = None
        self._contest, self._allowance = False, Allowance()
        self.sweeps_since = 0  # the last one ended

    @property
    def under_way(self) -> bool:
        return self._work is not None

    @property
    def contest_due(self) -> bool:
        return not self.under_way and (2 if self.told else 8) * self.sweeps_since >= len(self._history)

    def begin_review(self, in_turn: bool) -> None:
        self._allowance = Allowance(_REVIEW_MS if in_turn else _OUT_OF_TURN_MS)

    def begin(self, averages: Sequence[Average], correlation: Floats, contest: bool) -> None:
        """Unless one is under way. With `contest`, the response must prove itself."""
        if not self.under_way:
            self._work, self._contest = self._history.seek_ringing(averages, correlation, contest), contest

    def go_on(self) -> Finding | None:
        """The finding, if a search ends within what is left of this review."""
        if finding := self._allowance.spent_on(self._work) if self._work else None:
            self._work, self.told, self.sweeps_since = None, finding.response or not self._contest, 0
        return finding
