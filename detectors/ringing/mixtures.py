"""Reduces a level's whitened averages to the few mixtures of its leads that are worth accounting for."""

import numpy as np

from detectors.arrays import Floats
from detectors.change.template import response_band
from detectors.sweeps.filters import filter_matrix
from detectors.sweeps.window import SweepWindow

_MOST_PATTERNS = 3  # across the leads: the artefact's, the response's and one to spare


def split_mixtures(whitened: Floats, window: SweepWindow) -> tuple[Floats, Floats]:
    """Of the averages (n, points): the few that hold more than noise, or else the likeliest; and the rest."""
    _, strengths, patterns = np.linalg.svd(whitened, full_matrices=False)
    chance = sum(np.sqrt(whitened.shape))  # the largest singular value of noise alone
    if count := min(int((strengths > 1.1 * chance).sum()), _MOST_PATTERNS):
        mixtures = strengths[:, None] * patterns
        return mixtures[:count], mixtures[count:]
    return likeliest_mixture(whitened, window), whitened[:0]


def likeliest_mixture(whitened: Floats, window: SweepWindow) -> Floats:
    """Anything weak shows better after the stimulus and in the response's band, where there is less noise."""
    band = filter_matrix(window.after, window.rate_hz, response_band(window.component.typical_ms))
    return np.asarray(np.linalg.svd(whitened[:, window.before :] @ band)[0][:, :1].T @ whitened)
