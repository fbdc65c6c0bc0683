"""Keeps the brainstem's waves out of a cortical score.

Against an ear, a scalp lead holds them too. They are sharp, so a matched filter leans on them, and they
outlast a dead cortex.
"""

import numpy as np

from detectors import tuning
from detectors.arrays import Floats
from detectors.change.whitening import Whitener


def shows_far_field(halves: Floats, precision: Floats, times_ms: Floats, peak_ms: float) -> bool:
    """Whether a baseline's whitened halves (2, leads, points) agree on a wave too early for the cortex."""
    information = (halves[0] * (precision @ halves[1])).sum(axis=0)
    early = information[times_ms < tuning.BEFORE_CORTEX * peak_ms].sum()
    return bool(early > max(tuning.LEAD_INFORMATION, tuning.FAR_FIELD_SHARE * information.sum()))


class FarField:
    """Any wave that comes just before a lead's main peak."""

    def __init__(self, whitener: Whitener, lead: int, times_ms: Floats, peak_ms: float) -> None:
        self._whitener, self._lead = whitener, lead
        centres = np.arange(tuning.FAR_FIELD_START, 1 - tuning.FAR_FIELD_WIDTH / 2, tuning.FAR_FIELD_WIDTH)
        self._waves = np.exp(-0.5 * ((times_ms / peak_ms - centres[:, None]) / tuning.FAR_FIELD_WIDTH) ** 2)
        self._whitened = whitener.whiten_responses(lead, self._waves)
        self._fit = np.linalg.pinv(self._whitened)

    def taken_from(self, traces_uv: Floats) -> Floats:
        sizes = self._whitener.whiten_responses(self._lead, traces_uv) @ self._fit
        return np.asarray(traces_uv - sizes @ self._waves)

    def ignored_by(self, filters: Floats) -> Floats:
        """For whitened (n, points). A trace that it was taken from can still match it at another lag."""
        return np.asarray(filters - filters @ self._fit @ self._whitened)
