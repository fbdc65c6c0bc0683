"""The tests for a response that has become late, or is on time again."""

import numpy as np

from detectors import tuning
from detectors.change.findings import Criteria, Fall, Findings
from detectors.change.scan import Scan, strongest
from detectors.change.template import LAGS

ON_TIME = 0.8  # of the criterion


def least_timed_gain(findings: Findings, criteria: Criteria) -> float:
    """Under a high alarm the remnant may be another wave, and timing it could add nothing but confusion."""
    if findings.fall >= Fall.DROP and not findings.delay:
        return max(criteria.alarm_gain + tuning.HYSTERESIS, tuning.LEAST_TIMED_GAIN)
    return tuning.LEAST_TIMED_GAIN


def turn(scan: Scan, findings: Findings, criteria: Criteria, floor_s: float) -> tuple[int, int] | None:
    """The row and the lag at which a delay begins or, if one stands, ends. None begins before `floor_s`."""
    fits, limit = scan.now.fits, criteria.alarm_lag
    best = fits.argmax(axis=1)
    if not findings.delay and LAGS[best].max() <= tuning.INNOCENT_LAG * limit:
        return None
    fit = scan.now.at(fits, best)
    timed = (scan.now.gains(best) >= least_timed_gain(findings, criteria)) & (scan.onsets_s >= floor_s)
    if findings.delay:
        proof = fit - fits[:, limit <= LAGS].max(axis=1)
        eligible = LAGS[best] <= ON_TIME * limit
    else:
        # A response does not grow by being late, so what is larger than it was is noise, and proves nothing.
        excess = np.maximum(scan.now.gains(best) - np.maximum(scan.expected, 1), 0)
        fit = fit - excess**2 * scan.now.information / 2
        proof = fit - fits[:, tuning.INNOCENT_LAG * limit >= LAGS].max(axis=1)
        # Far out, the next wave of an unmoved response can pass for the first: it takes twice the proof.
        eligible = (LAGS[best] <= 2 * limit) | ((proof >= fit / 2) & (proof >= 2 * scan.thresholds))
    row = strongest(proof, timed & eligible & (proof >= scan.thresholds))
    return None if row is None else (row, int(best[row]))
