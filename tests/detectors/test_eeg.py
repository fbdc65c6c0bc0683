import numpy as np
import pytest

from detectors.measures.eeg import heartbeat_periods_s, spectrum, suppressed_share

TIMES_S = np.arange(2500) / 250


def sine(hz, amplitude_uv):
    return amplitude_uv * np.sin(2 * np.pi * hz * TIMES_S)


def test_power_edge_and_mains_of_known_sines():
    whole = spectrum((sine(4, 20) + sine(18, 10) + sine(50.1, 3) + 90)[None], 250)
    eeg = whole.within(0.5, 45)
    assert eeg.rms_uv == pytest.approx(250**0.5, rel=0.01)
    assert eeg.cumulative_uv2[0, eeg.frequencies_hz.searchsorted(10)] == pytest.approx(200, rel=0.01)
    assert eeg.edge_hz == pytest.approx(18, abs=0.2)
    assert whole.line_amplitude_uv(50) == pytest.approx(3, rel=0.1)


def test_suppression_is_the_share_of_quiet_time():
    assert suppressed_share((sine(10, 1) * np.where(TIMES_S < 3, 30, 2))[None], 250) == pytest.approx(0.7)


def test_only_regular_spikes_are_a_heartbeat():
    random = np.random.default_rng(0)
    noise = random.normal(0, 2, 2500)
    regular, irregular = noise.copy(), noise.copy()
    regular[50::200] += 60
    irregular[random.choice(2500, 12)] += 60
    periods_s = heartbeat_periods_s(np.array([regular, irregular, noise]), 250)
    assert periods_s == [pytest.approx(0.8, abs=0.02), None, None]
