"""Finding a lead's main peak, and following it afterwards."""

import math
from dataclasses import dataclass, replace

import numpy as np

from detectors import tuning
from detectors.anatomy import Component
from detectors.arrays import TINY, Flags, Floats, Indices, vertex
from detectors.errors import InputError
from detectors.measures.waveform import Waveform
from detectors.sweeps.filters import Band, filter_matrix

_LEAST_CHOSEN_SWING = 0.05  # of the whole trace's; less is a ripple
_SHORTEST_LATENCY_MS = 4.0
_SAME_PEAK = 0.05  # of the latency


@dataclass(frozen=True)
class Peak:
    """A main peak and the opposite one that follows it. Each `sd` is a standard error."""

    latency_ms: float
    latency_sd_ms: float
    amplitude_uv: float  # peak to peak
    amplitude_sd_uv: float
    trough_ms: float
    polarity: int

    def followed(self, waveform: Waveform, lead: int, shift_ms: float = 0.0) -> "Peak":
        """This peak in a later waveform, sought only where expected so that no neighbour takes its place."""
        return _measure(waveform, lead, self.latency_ms + shift_ms, self.trough_ms + shift_ms, self.polarity)


def _smoother(waveform: Waveform, latency_ms: float) -> Floats:
    band = Band(0, round(tuning.SMOOTHING_HZ_MS / latency_ms, -1))
    return filter_matrix(len(waveform.times_ms), waveform.rate_hz, band)


def _extrema(trace: Floats, least_swing: float) -> Indices:
    """Alternating maxima and minima, without the ripples that are smaller than `least_swing`."""
    turns = (np.flatnonzero(np.diff(np.diff(trace) > 0)) + 1).tolist()
    while len(turns) > 2:
        swings = np.abs(np.diff(trace[turns]))
        smallest = int(swings.argmin())
        if swings[smallest] >= least_swing:
            break
        del turns[smallest : smallest + 2]
    return np.array(turns, int)


def find_peak(waveform: Waveform, lead: int, component: Component) -> Peak | None:
    """The main peak, in either polarity, anywhere in the component's range.

    At the cortex it starts the first large swing, unless that is a far field's. Below, it is the largest
    deflection, unless that is the cortex's.
    """
    if waveform.restoring is not None and component.level == "cortical":
        # A steep high-pass makes the second wave the larger, so the peak is chosen as it was before that.
        restored_uv = waveform.mean_uv @ waveform.restoring
        peak = find_peak(
            replace(waveform, mean_uv=restored_uv, high_passed=False, restoring=None), lead, component
        )
        return peak and peak.followed(waveform, lead)
    times_ms = waveform.times_ms
    smoother = _smoother(waveform, component.typical_ms)
    trace = waveform.mean_uv[lead] @ smoother
    turns = _extrema(trace, 0.12 * float(np.ptp(trace[times_ms >= component.earliest_ms])))
    starts, ends = turns[:-1], turns[1:]
    inside = (times_ms[starts] >= component.earliest_ms) & (times_ms[starts] <= component.latest_ms)
    if not inside.any():
        return None
    rises = np.abs(np.diff(trace[turns], prepend=0))[:-1][inside]
    starts, ends = starts[inside], ends[inside]
    swings = trace[starts] - trace[ends]
    expected = np.sign(swings) == component.polarity
    if component.level == "cortical":
        slowness = (times_ms[ends] - times_ms[starts]) / (tuning.LONGEST_SWING * times_ms[starts])
        sizes = np.abs(swings) / np.maximum(1, slowness) ** 2
        shares = np.where(expected, tuning.EXPECTED_SIGN_SHARE, tuning.OTHER_SIGN_SHARE)
        chosen = int((sizes >= shares * sizes.max()).argmax())
        chosen = _first_cortical(
            chosen, times_ms[starts], sizes / sizes.max(), rises / sizes.max(), expected, component
        )
        if waveform.high_passed and not expected[chosen]:
            # A high-pass may leave of the first peak only the shoulder from which the swing starts.
            second_ms = float(times_ms[starts[chosen]])
            near = np.flatnonzero(
                (times_ms < second_ms) & (times_ms * (tuning.AFTER_MAIN_PEAK + tuning.SPACING_SD) > second_ms)
            )
            first_ms = float(times_ms[near[(component.polarity * trace[near]).argmax()]])
            if _oddness(first_ms, component) < _oddness(second_ms, component):
                return _measure(waveform, lead, first_ms, second_ms, component.polarity)
    else:
        heights = np.sign(swings) * trace[starts]
        chosen = int((heights * np.where(expected, 1, 0.7)).argmax())
        if component.level == "subcortical":
            least = max(tuning.CLEAR_WAVE * heights.max(), 3 * _rms(waveform.noise_uv[lead] @ smoother))
            chosen = _before_cortex(chosen, times_ms[starts], heights * (heights >= least), expected)
    peak_ms, trough_ms = float(times_ms[starts[chosen]]), float(times_ms[ends[chosen]])
    trough_ms = min(trough_ms, (1 + tuning.LONGEST_SWING) * peak_ms)
    return _measure(waveform, lead, peak_ms, trough_ms, int(np.sign(swings[chosen])))


def peak_near(waveform: Waveform, lead: int, latency_ms: float) -> Peak:
    """The extreme of either sign that is nearest to a latency that a person has chosen."""
    times_ms = waveform.times_ms
    if not 0 < latency_ms < times_ms[-1]:
        raise InputError(
            f"latency_ms must lie within the sweep, 0 to {times_ms[-1]:.0f}, but is {latency_ms:g}"
        )
    trace = waveform.mean_uv[lead] @ _smoother(waveform, max(latency_ms, _SHORTEST_LATENCY_MS))
    turns = _extrema(trace, _LEAST_CHOSEN_SWING * float(np.ptp(trace)))
    if not len(turns):
        raise InputError("this lead's baseline has no peak")
    chosen = int(np.abs(times_ms[turns] - latency_ms).argmin())
    start, end = turns[chosen], [*turns, len(trace) - 1][chosen + 1]
    peak_ms = float(times_ms[start])
    trough_ms = min(float(times_ms[end]), (1 + tuning.LONGEST_SWING) * peak_ms)
    peak = _measure(waveform, lead, peak_ms, trough_ms, 1 if trace[start] > trace[end] else -1)
    if abs(peak.latency_ms - peak_ms) > _SAME_PEAK * peak_ms + 1000 / waveform.rate_hz:
        raise InputError(f"the peak at {peak_ms:.1f} ms is too near a larger one to be followed")
    return peak


def _oddness(latency_ms: float, component: Component) -> float:
    """The negative log likelihood of a latency, from 0 at the usual one."""
    off = math.log(latency_ms / component.typical_ms)
    return (off / (tuning.LATER_SD if off > 0 else tuning.EARLIER_SD)) ** 2 / 2


def _first_cortical(
    chosen: int, times_ms: Floats, swings: Floats, rises: Floats, expected: Flags, component: Component
) -> int:
    """Reconsiders the start of the first large swing. Swings and rises are shares of the largest."""

    def oddness(turn: int) -> float:
        return _oddness(times_ms[turn], component)

    before, after = chosen - 1, chosen + 1
    followed = after < len(swings) and swings[after] >= tuning.LARGE_WAVE
    if before >= 0 and not expected[chosen] and rises[before] >= tuning.VISIBLE_WAVE:
        # No first wave follows another: a high-pass has shrunk the first swing, or a far field has led in.
        close = times_ms[chosen] <= (tuning.AFTER_MAIN_PEAK + tuning.SPACING_SD) * times_ms[before]
        fitting = [
            chosen,
            *[before] * bool(close and swings[before] >= tuning.LARGE_WAVE),
            *[after] * bool(close and followed and rises[before] >= tuning.CLEAR_WAVE),
        ]
        return min(fitting, key=oddness)
    # An arm's far field has the other sign than its N20, so it passes for a child's N20 in an inverted lead.
    if followed and component.polarity < 0:
        ratio = times_ms[after] / times_ms[chosen]
        as_far_field, as_main = (
            (math.log(ratio / usual) / tuning.SPACING_SD) ** 2 / 2
            for usual in (tuning.AFTER_FAR_FIELD, tuning.AFTER_MAIN_PEAK)
        )
        odds = tuning.FAR_FIELD_ODDS * (
            tuning.INVERTED_ODDS if expected[chosen] else 1 / tuning.INVERTED_ODDS
        )
        if oddness(after) + as_far_field - math.log(odds) < oddness(chosen) + as_main:
            return after
    # A leg's has the same sign as its P37, and leads into it sooner than P37 does into its next wave.
    if component.polarity > 0 and (alike := chosen + 2) < len(swings) and swings[alike] >= tuning.CLEAR_WAVE:
        close = times_ms[alike] <= (tuning.AFTER_FAR_FIELD + tuning.SPACING_SD) * times_ms[chosen]
        return min(chosen, alike, key=oddness) if close else chosen
    return chosen


def _before_cortex(chosen: int, times_ms: Floats, heights: Floats, expected: Flags) -> int:
    """A scalp lead holds cortical waves too. They begin with the deepest trough, well after the far field."""
    trough = int((heights * ~expected).argmax())
    earlier = (heights * expected)[:trough]
    if expected[trough] or heights[trough] < tuning.LARGE_WAVE * heights.max() or not earlier.any():
        return chosen
    peak = int(earlier.argmax())
    return (
        peak if times_ms[trough] >= (tuning.AFTER_MAIN_PEAK - tuning.SPACING_SD) * times_ms[peak] else chosen
    )


def _measure(waveform: Waveform, lead: int, peak_ms: float, trough_ms: float, polarity: int) -> Peak:
    start_ms, step_ms = float(waveform.times_ms[0]), 1000 / waveform.rate_hz
    smoother = _smoother(waveform, peak_ms)
    upright, noise = polarity * waveform.mean_uv[lead], waveform.noise_uv[lead]
    smooth = upright.dot(smoother)
    reach_ms = max(0.6 * (trough_ms - peak_ms), step_ms)

    def highest(trace: Floats, near_ms: float) -> tuple[float, float]:
        first = min(max(round((near_ms - reach_ms - start_ms) / step_ms), 0), len(trace) - 1)
        index = first + int(trace[first : first + round(2 * reach_ms / step_ms) + 1].argmax())
        return vertex(trace, index)

    (peak_at, curvature), (trough_at, _) = highest(smooth, peak_ms), highest(-smooth, trough_ms)
    # Read from the unsmoothed trace, at places that its noise had little part in choosing.
    top, bottom = _between(upright, peak_at), _between(upright, trough_at)
    apart = min(max(1, round(trough_at - peak_at)), len(noise) // 2)
    smooth_noise = noise.dot(smoother)
    slope_noise = _rms(smooth_noise[1:] - smooth_noise[:-1])
    return Peak(
        latency_ms=start_ms + peak_at * step_ms,
        latency_sd_ms=min(slope_noise / (abs(curvature) + TINY) * step_ms, reach_ms),
        amplitude_uv=max(top - bottom, 0.0),
        amplitude_sd_uv=_rms(noise[apart:] - noise[:-apart]),
        trough_ms=start_ms + trough_at * step_ms,
        polarity=polarity,
    )


def _between(trace: Floats, at: float) -> float:
    index = min(int(at), len(trace) - 2)
    before, after = trace[index : index + 2].tolist()
    return float(before + (after - before) * (at - index))


def _rms(values: Floats) -> float:
    return math.sqrt(float(values.dot(values)) / len(values))
