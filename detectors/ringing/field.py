"""Ringing across a level's leads. They share their filters, so it has one shape and the artefact's field.

What the modes have missed lies in that field too. Cancelling the field removes it whatever its shape, and
takes a part of the response along, so that is done only where something has been missed.
"""

import numpy as np

from detectors import tuning
from detectors.arrays import TINY, Floats
from detectors.ringing.modes import OWN, bridged_points
from detectors.sweeps.averaging import Average
from detectors.sweeps.window import SweepWindow

_OVER_NOISE = 1e4


def field_to_cancel(
    average: Average, window: SweepWindow, halves: Floats, weights: Floats, correlation: Floats
) -> Floats | None:
    """The ringing's size in each lead, if that field holds a wave which no other field shows.

    `halves` are the average's whitened replications (2, leads, points), and `weights` 1 / its variance.
    """
    ringing = average.ringing
    if not (ringing and can_cancel(weights) and ringing.left_uv(window) > tuning.LASTING_RINGING_UV):
        return None
    field, used = _silent_field(average, window), weights > 0
    unmix = np.linalg.inv(np.linalg.cholesky(correlation[np.ix_(used, used)])) * np.sqrt(weights[used])
    axis, mixed = unmix @ field[used], unmix @ halves[:, used]
    axis /= np.linalg.norm(axis) + TINY
    along = axis @ mixed
    across = mixed - axis[:, None] * along[:, None]
    # Products of the two halves, to which their noise adds nothing.
    inside, outside = float(along[0] @ along[1]), float((across[0] * across[1]).sum())
    if ringing.amplifier and ringing.amplifier.exact and outside < tuning.BASELINE_INFORMATION:
        return None  # a known design misses little, and this response may lie in the artefact's field
    shared = float((across[0] @ along[0]) @ (across[1] @ along[1]))
    foreign = inside - shared / max(outside, 2 * tuning.LEAD_INFORMATION)
    return field if foreign > tuning.FOREIGN_SHARE * (inside + outside) else None


def _silent_field(average: Average, window: SweepWindow) -> Floats:
    """What the leads show before any response can have arrived."""
    times_ms = window.times_ms
    silent = (times_ms > 0) & (times_ms < window.component.earliest_ms) & ~bridged_points(window, [OWN])
    silent_uv = average.mean_uv[:, silent]
    return np.asarray(np.linalg.svd(silent_uv - silent_uv.mean(axis=1, keepdims=True))[0][:, 0])


def can_cancel(weights: Floats) -> bool:
    return bool(np.count_nonzero(weights) >= tuning.LEAST_CANCELLING_LEADS)


def with_field_as_noise(correlation: Floats, field: Floats | None, weights: Floats) -> Floats:
    """The leads' correlation if that field held boundless noise."""
    if field is None:
        return correlation
    scaled = field * np.sqrt(weights)
    return np.asarray(correlation + _OVER_NOISE * np.outer(scaled, scaled) / (scaled @ scaled + TINY))


def without_field(precision: Floats, field: Floats) -> Floats:
    """The same for an inverse covariance."""
    seen = precision @ field
    return np.asarray(precision - np.outer(seen, seen) / (seen @ field + TINY))
