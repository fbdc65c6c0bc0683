import numpy as np
import pytest
from scipy import signal

from detectors.anatomy import component
from detectors.measures.conduction import Estimate, velocity_m_s
from detectors.measures.peaks import find_peak
from detectors.measures.waveform import waveform_of
from detectors.sweeps.averaging import Average
from detectors.sweeps.window import SweepWindow

CORTICAL = ((0.8, 0.05, -0.2), (1, 0.06, 1), (1.22, 0.07, -1.6), (1.55, 0.1, 1.2))
VOLLEY = ((0.84, 0.06, -0.45), (1, 0.06, 1), (1.16, 0.06, -0.45))


def measured(nerve, level, latency_ms, sign, noise_uv=0.0, seed=0):
    window = SweepWindow(component(nerve, level), 10_000, 50, 2.5)

    def wave(times_ms):
        lobes, phase = CORTICAL if level == "cortical" else VOLLEY, times_ms / latency_ms
        return sum(size * np.exp(-0.5 * ((phase - at) / width) ** 2) for at, width, size in lobes)

    noise = np.random.default_rng(seed).normal(0, noise_uv, (2, 1, len(window.times_ms)))
    average = Average.of(sign * wave(window.times_ms) + noise)
    fine_ms = np.arange(0.9, 1.1, 1e-4) * latency_ms
    peak = find_peak(waveform_of(average, window, window.default_band), 0, window.component)
    return peak, fine_ms[wave(fine_ms).argmax()]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("nerve", "level", "latency_ms"),
    [
        ("tibial", "cortical", 25.3),
        ("tibial", "cortical", 38.7),
        ("tibial", "cortical", 54.2),
        ("median", "cortical", 14.6),
        ("median", "cortical", 25.1),
        ("tibial", "peripheral", 5.23),
        ("median", "peripheral", 12.87),
    ],
)
def test_children_tall_patients_and_inverted_leads(nerve, level, latency_ms, sign):
    peak, true_ms = measured(nerve, level, latency_ms, sign)
    assert peak.polarity == sign
    assert peak.latency_ms == pytest.approx(true_ms, rel=0.008)
    assert peak.amplitude_uv == pytest.approx(2.6 if level == "cortical" else 1.4, rel=0.15)


def test_the_stated_uncertainties_match_the_scatter():
    peaks = [measured("tibial", "cortical", 39, 1, noise_uv=0.2, seed=seed)[0] for seed in range(150)]
    for value, sd in (("latency_ms", "latency_sd_ms"), ("amplitude_uv", "amplitude_sd_uv")):
        scatter = np.std([getattr(peak, value) for peak in peaks])
        assert np.mean([getattr(peak, sd) for peak in peaks]) == pytest.approx(scatter, rel=0.3)


def test_velocity_carries_the_relative_error_of_the_time():
    assert velocity_m_s(43, Estimate(8.6, 0.086)) == Estimate(pytest.approx(50), pytest.approx(0.5))


def marked(nerve, level, lobes, high_pass_hz=None):
    """Each lobe is (latency in ms, width in ms, size)."""
    window = SweepWindow(component(nerve, level), 10_000, 50, 2.5)
    wave = sum(size * np.exp(-0.5 * ((window.times_ms - at) / width) ** 2) for at, width, size in lobes)
    if high_pass_hz:
        wave = signal.sosfilt(signal.butter(2, high_pass_hz, "high", fs=window.rate_hz, output="sos"), wave)
    waveform = waveform_of(Average.of(np.array([[wave]] * 2)), window, window.default_band)
    return find_peak(waveform, 0, window.component).latency_ms


@pytest.mark.parametrize("far_field_uv", [0, 0.5, 1, 1.5, 2.2])
@pytest.mark.parametrize(
    ("p14_ms", "n20_ms", "sign"),
    [(13, 18, 1), (14.5, 19.3, 1), (13.8, 20, -1), (16.5, 22.5, 1), (13.5, 19, -1)],
)
def test_an_ear_references_far_field_is_not_marked_as_n20(p14_ms, n20_ms, sign, far_field_uv):
    lobes = [
        (p14_ms, 1.1, far_field_uv),
        (n20_ms, 1.4, -1.5),
        (1.24 * n20_ms, 1.7, 1.3),
        (1.7 * n20_ms, 3, -0.7),
    ]
    latency_ms = marked("median", "cortical", [(at, width, sign * size) for at, width, size in lobes])
    assert latency_ms == pytest.approx(n20_ms, abs=0.4)


@pytest.mark.parametrize("n20_ms", [18, 20, 23])
def test_an_inverted_n20_with_a_late_trough_is_no_far_field(n20_ms):
    lobes = [(n20_ms, 1.4, 1.5), (1.35 * n20_ms, 2, -1.5), (1.8 * n20_ms, 3, 1)]
    assert marked("median", "cortical", lobes) == pytest.approx(n20_ms, abs=0.4)


def test_a_legs_far_field_does_not_make_n34_the_main_peak():
    lobes = [(30, 1.3, 0.7), (34, 1.5, -0.8), (39, 2, 1.2), (47, 3, -1.1)]
    assert marked("tibial", "cortical", lobes) == pytest.approx(39, abs=0.6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("scale", [0.95, 1, 1.08])
def test_a_legs_large_far_field_is_not_marked_as_p37(scale, sign):
    lobes = [(29.5, 1.8, 1.2), (34.5, 2, -1.0), (39, 2.5, 1.3), (48, 3.5, -1.2), (60, 5, 0.6)]
    latency_ms = marked("tibial", "cortical", [(scale * at, width, sign * size) for at, width, size in lobes])
    assert latency_ms == pytest.approx(39 * scale, abs=1)


@pytest.mark.parametrize("p37_ms", [24, 28, 32])
def test_a_childs_p37_is_no_far_field(p37_ms):
    lobes = [(p37_ms, 2, 1), (1.22 * p37_ms, 2.3, -1), (1.52 * p37_ms, 3, 1), (1.95 * p37_ms, 4, -0.8)]
    assert marked("tibial", "cortical", lobes) == pytest.approx(p37_ms, abs=0.6)


def test_a_high_pass_that_shrinks_the_first_swing_does_not_move_the_mark():
    lobes = [(39, 2.5, 1), (47, 2.8, -1), (56, 3.5, 1.6)]
    assert marked("tibial", "cortical", lobes, high_pass_hz=30) == pytest.approx(38, abs=1.5)


@pytest.mark.parametrize("scale", [0.73, 1, 1.15])
@pytest.mark.parametrize("cortex_uv", [0, 1.5, 2.5])
def test_p14_is_marked_though_the_lead_holds_p9_and_the_cortical_waves(scale, cortex_uv):
    lobes = [(9.6, 0.7, 0.5), (14.5, 0.8, 1), (17, 1, -0.5), (19.5, 1.3, -cortex_uv), (24, 1.5, cortex_uv)]
    latency_ms = marked(
        "median", "subcortical", [(scale * at, scale * width, size) for at, width, size in lobes]
    )
    assert latency_ms == pytest.approx(14.5 * scale, abs=0.4)
