"""What the response's present size amounts to, by the clinical criteria."""

import math

from detectors import tuning
from detectors.change.drift import DriftModel
from detectors.change.findings import Change, Criteria, Fall


def grade(
    standing: Fall,
    now: DriftModel,
    lasting: Change | None,
    baseline_sd: float,
    reference_gain: float,
    criteria: Criteria,
) -> Fall:
    """`reference_gain` is 1, or the higher level that the response fell from."""
    alarm_gain, advisory_gain = criteria.alarm_gain * reference_gain, criteria.advisory_gain
    gain, gain_sd = now.gain, now.gain_sd
    size_sd = math.hypot(gain_sd, max(gain, 0) * baseline_sd)

    def back_above(limit: float) -> bool:
        return gain >= limit + max(tuning.HYSTERESIS * reference_gain, tuning.SURE_SD * gain_sd)

    if standing >= Fall.DROP:
        if back_above(alarm_gain):
            return Fall.ADVISORY if gain < advisory_gain else Fall.NONE
        if standing is Fall.LOST:
            return (
                Fall.DROP
                if back_above(tuning.LOST_GAIN) and fits(Fall.DROP, gain, reference_gain, criteria)
                else standing
            )
        gone = gain <= tuning.LOST_GAIN and max(gain, 0) + tuning.SURE_SD * gain_sd <= 2.5 * tuning.LOST_GAIN
        return Fall.LOST if gone else standing
    if gain + tuning.LIKELY_SD * max(size_sd - tuning.TOLERATED_SD, 0) <= alarm_gain:
        return Fall.DROP
    # In a weak response the present size is never known well, but the mean of the last minutes is.
    at_least, at_most = -math.inf, gain + tuning.LIKELY_SD * size_sd
    if lasting:
        lasting_sd = math.hypot(lasting.gain_sd, max(lasting.gain, 0) * baseline_sd)
        at_least = min(gain - tuning.HYSTERESIS, lasting.gain - tuning.SURE_SD * lasting.gain_sd)
        at_most = min(at_most, max(gain, lasting.gain + tuning.LIKELY_SD * lasting_sd))
    if standing is Fall.ADVISORY:
        return Fall.NONE if back_above(advisory_gain) or at_least >= advisory_gain else standing
    # What looks graver than an advisory is about to be an alarm, and must not be played down meanwhile.
    mild = at_most <= advisory_gain and fits(Fall.ADVISORY, gain, 1, criteria)
    return Fall.ADVISORY if mild else Fall.NONE


def fits(fall: Fall, gain: float, reference_gain: float, criteria: Criteria) -> bool:
    """Whether a finding of this grade can state this gain without contradicting itself."""
    if fall is Fall.ADVISORY:
        return (
            criteria.alarm_gain - tuning.HYSTERESIS / 2 <= gain <= criteria.advisory_gain + tuning.HYSTERESIS
        )
    limit = tuning.LOST_GAIN if fall is Fall.LOST else criteria.alarm_gain
    return gain <= (limit + tuning.HYSTERESIS) * reference_gain
