"""The tests for a fall in amplitude: abrupt against the recent level, and slow against the baseline."""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Flags, Floats
from detectors.change.findings import Criteria
from detectors.change.scan import Scan, strongest

_BASELINE_INFORMATION = 150.0  # the baseline's say in the level, while the log is short
_FULL_INFORMATION = 550.0  # a log this long needs no help from the baseline
_WANDER_SD, _MOST_WANDER_SD = 0.02, 0.08  # of the true gain about its level, as shares of that level
_WANDER_PER_DRIFT = 0.45
_WANDER_S = 20.0  # longer stretches feel the wander more, so having fewer looks earns them no discount
_GROWN = 1.15  # beyond ordinary wander
_FADE_S = 60.0
_FADE_SD = 0.048  # a fade that is measured less precisely than this must go deeper


@dataclass(frozen=True)
class Onset:
    row: int  # of the scan
    reference_gain: float
    limit: float  # the gain that the response has fallen below


def drop(scan: Scan, criteria: Criteria, thresholds: Floats, baseline_sd: float) -> Onset | None:
    """A fall past the alarm criterion, from the baseline or from a level that the response had grown to."""
    limit, recent = criteria.alarm_gain, scan.recent_gains
    grown = recent - 2 * scan.recent.sd > _GROWN
    references = np.where(grown, recent, 1.0)
    sds = np.hypot(scan.now.sd, limit * np.where(grown, scan.recent.sd, baseline_sd))
    small = scan.likely_gains + scan.caution * sds <= limit * references
    if not small.any():
        return None
    abrupt = _abrupt_ratio(scan, references) - np.maximum(thresholds, criteria.threshold(_WANDER_S))
    slow = _fade_ratio(scan, limit, baseline_sd) - thresholds
    return _onset(scan, np.maximum(abrupt, slow), small, limit, references)


def _abrupt_ratio(scan: Scan, references: Floats) -> Floats:
    """Against the level before the onset: that of the whole log, as far as the recent sweeps bear it out."""
    earlier, recent, recent_sds = scan.earlier, scan.recent_gains, scan.recent.sd
    prior = (_FULL_INFORMATION - earlier.information).clip(0, _BASELINE_INFORMATION)
    information = earlier.information + prior
    overall = (earlier.at(earlier.evidence, scan.known_lags) + prior) / information
    levels = overall.clip(recent - recent_sds, recent + recent_sds)
    errors = np.where(levels == overall, information**-0.5, recent_sds)
    # A response that has left its baseline is on the move, and wanders more the further it has gone.
    restless = np.minimum(_WANDER_PER_DRIFT * np.abs(1 - levels), _MOST_WANDER_SD * levels)
    sds = np.sqrt(errors**2 + (_WANDER_SD * levels) ** 2 + restless**2)
    return scan.fall_ratio(np.minimum(levels, references), sds)


def _fade_ratio(scan: Scan, limit: float, baseline_sd: float) -> Floats:
    """A slow fade drags the level down with it, so it is held against the baseline instead."""
    deep = scan.likely_gains + 3 * np.maximum(scan.now.sd - _FADE_SD, 0) <= limit
    lasting = scan.counts * scan.period_s >= _FADE_S
    return np.asarray((deep & lasting) * scan.fall_ratio(_innocent_gain(limit, baseline_sd)))


def dip(scan: Scan, criteria: Criteria, thresholds: Floats, baseline_sd: float) -> Onset | None:
    """A clear fall past the advisory criterion."""
    limit = criteria.advisory_gain
    small = scan.likely_gains + (1 + 2 * scan.caution) * np.hypot(scan.now.sd, limit * baseline_sd) <= limit
    if not small.any():
        return None
    spare = scan.fall_ratio(_innocent_gain(limit, baseline_sd)) - thresholds
    return _onset(scan, spare, small, limit, np.ones(len(small)))


def _innocent_gain(limit: float, baseline_sd: float) -> float:
    """The least gain that drift, wander and the baseline's own error are taken to reach."""
    # That error is drawn once, not at every look, so a fixed margin covers it.
    return (1 - 0.45 * (1 - limit)) * (1 - 1.5 * baseline_sd)


def _onset(scan: Scan, spare: Floats, small: Flags, limit: float, references: Floats) -> Onset | None:
    """`spare` is what each likelihood ratio has over its threshold."""
    proven = small & (spare >= 0)
    if proven.any():
        proven &= ~scan.merely_moved((1 + limit) / 2 * references)
    row = strongest(spare, proven)
    return None if row is None else Onset(row, float(references[row]), limit * float(references[row]))
