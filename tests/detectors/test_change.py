"""The change model alone, on scores with a known truth."""

import numpy as np
import pytest

from detectors.change.findings import Criteria, Fall
from detectors.change.sequential import ChangeDetector
from detectors.change.template import LAGS, Score

STIMULUS_HZ = 2.5


def likeness(apart):
    """Of a response and the same one so much later."""
    return np.exp(-((apart / 0.22) ** 2) / 2) * np.cos(2 * np.pi * apart / 0.42)


_energies, _axes = np.linalg.eigh(likeness(np.subtract.outer(LAGS, LAGS)))
NOISE_AXES = _axes[:, -12:] * np.sqrt(_energies[-12:])


class Level:
    """Gains are interpolated between (seconds, gain) points."""

    def __init__(self, *points, information=3.0, seed=0, **criteria):
        self._points, self._information = list(zip(*points, strict=True)), information
        self._random, self._criteria = np.random.default_rng(seed), Criteria(**criteria)
        self.detector, self.time_s, self.history = self.new_detector(), 0.0, []

    def new_detector(self):
        detector = ChangeDetector(self._criteria, lambda *_: False, lambda _: False)
        detector.baseline_sd = 0.03
        return detector

    def run_until(self, end_s, stop=lambda findings: False):
        while self.time_s < end_s and not stop(self.detector.findings):
            self.time_s = round(self.time_s + 1 / STIMULUS_HZ, 6)
            evidence = self._information * np.interp(self.time_s, *self._points) * likeness(LAGS)
            evidence += self._information**0.5 * NOISE_AXES @ self._random.standard_normal(12)
            self.detector.add(Score(evidence, self._information), self.time_s)
            if self.time_s % 2 == 0:
                self.detector.review(self.time_s)
            self.history.append(self.detector.findings)
        return self.detector.findings

    def delay_s(self, onset_s):
        self.run_until(onset_s)
        assert self.detector.findings.fall < Fall.DROP
        self.run_until(onset_s + 200, lambda findings: findings.fall >= Fall.DROP)
        return self.time_s - onset_s


def step(at_s, before, after):
    return (at_s, before), (at_s + 0.01, after)


def test_an_abrupt_fall_is_as_quick_after_a_drift_as_without_one():
    # The drifted response is given the signal-to-noise ratio of the other, so only the drift differs.
    plain = [Level(*step(200, 1, 0.3), seed=seed).delay_s(200) for seed in range(5)]
    drifted = [
        Level((50, 1), (350, 0.7), *step(500, 0.7, 0.21), information=3 / 0.49, seed=seed)
        for seed in range(5)
    ]
    assert np.median([level.delay_s(500) for level in drifted]) < 1.3 * np.median(plain) < 15
    assert [level.run_until(560).amplitude.course for level in drifted] == ["abrupt"] * 5


@pytest.mark.parametrize("seed", range(3))
def test_a_fade_is_gradual_and_a_fall_on_top_of_it_counts_once(seed):
    level = Level((60, 1), (460, 0.4), *step(560, 0.4, 0.16), information=8, seed=seed)
    faded = level.run_until(560)
    assert (faded.fall, faded.amplitude.course, faded.abrupt_falls) == (Fall.DROP, "gradual", 0)
    assert not any(each.amplitude and each.amplitude.course == "abrupt" for each in level.history)
    fallen = level.run_until(620, lambda findings: findings.abrupt_falls)
    assert (fallen.amplitude.course, fallen.abrupt_falls) == ("abrupt", 1)
    assert fallen.amplitude.onset_s == pytest.approx(560, abs=8)
    assert fallen.amplitude.reference_gain == pytest.approx(0.4, abs=0.08)
    since = len(level.history)
    assert level.run_until(700).abrupt_falls == 1
    assert {each.amplitude.course for each in level.history[since:]} == {"abrupt"}
    assert max(each.amplitude.gain for each in level.history[since:]) < 0.3


def test_a_weak_response_that_stays_moderately_down_is_told_in_the_end():
    levels = [Level(*step(100, 1, 0.55), information=0.4, seed=seed) for seed in range(12)]
    assert all(level.run_until(450, bool) for level in levels)


@pytest.mark.parametrize(("grown_s", "fall"), [(15, Fall.NONE), (90, Fall.DROP)])
def test_a_fall_is_judged_from_a_higher_level_only_if_that_has_lasted(grown_s, fall):
    for seed in range(3):
        level = Level(*step(60, 1, 2.6), *step(60 + grown_s, 2.6, 1), seed=seed)
        level.run_until(120 + grown_s)
        assert max(each.fall for each in level.history) is fall


@pytest.mark.parametrize(("late_gain", "sweeps", "found"), [(3, 5, False), (1, 45, True), (3, 15, True)])
def test_a_brief_burst_that_is_far_larger_than_the_response_is_no_delay(late_gain, sweeps, found):
    level = Level((0, 1), information=1.2)
    level.run_until(60)
    for sweep in range(1, sweeps + 1):
        level.detector.add(Score(1.2 * late_gain * likeness(LAGS - 0.16), 1.2), 60 + sweep / STIMULUS_HZ)
    assert bool(level.detector.findings.delay) == found


def test_a_weak_responses_advisory_ends_once_it_has_been_back_for_some_minutes():
    for seed in range(8):
        level = Level(*step(60, 1, 0.6), *step(400, 0.6, 1), information=0.5, seed=seed, alarm_gain=0.4)
        level.run_until(400)
        assert not level.run_until(640, lambda findings: not findings)


@pytest.mark.slow
def test_a_loss_from_the_first_sweep_on_is_neither_played_down_nor_called_a_fade():
    faded = 0
    for seed in range(24):
        level = Level((0, 0), information=0.4, seed=seed)
        level.detector.baseline_sd = 0.13
        assert level.run_until(300).fall >= Fall.DROP
        stated = [each.amplitude for each in level.history if each.amplitude]
        assert max(each.gain for each in stated) < 0.6
        faded += any(each.course == "gradual" for each in stated)
    assert faded <= 2


def test_the_interval_covers_the_truth_although_alarms_fire_on_low_runs():
    covered = 0
    for seed in range(60):
        level = Level(*step(40, 1, 0.38), seed=seed)
        low, high = level.run_until(200, lambda findings: findings.fall >= Fall.DROP).amplitude.gain_interval
        covered += low <= 0.38 <= high
    assert covered >= 54


def test_a_restless_patient_is_allowed_the_swings_that_would_be_a_jump_in_a_calm_one():
    def proof(swing):
        swings = [(time_s, 1 + swing * np.sin(time_s / 25)) for time_s in range(0, 630, 5)]
        level = Level(*swings, *step(630, 1, 0.75), information=8)
        level.run_until(660)
        return level.detector.steady_since_s

    assert proof(0) == pytest.approx(630, abs=6)
    assert proof(0.25) == 0


@pytest.mark.parametrize("pause_s", [120, 450])
def test_a_fall_in_a_pause_is_found_and_called_neither_abrupt_nor_gradual(pause_s):
    level = Level(*step(200, 1, 0.25))
    level.run_until(150)
    level.time_s += pause_s
    assert level.run_until(level.time_s + 30).fall is Fall.DROP
    level.run_until(level.time_s + 60)
    assert {each.amplitude.course for each in level.history if each.amplitude} == {None}


def test_a_packed_detector_goes_on_as_if_it_had_never_stopped():
    for seed in range(5):
        whole, restarted = (Level(*step(100, 1, 0.3), information=1.5, seed=seed) for _ in range(2))
        restarted.run_until(106)
        packed, restarted.detector = restarted.detector.pack(), restarted.new_detector()
        restarted.detector.unpack(packed)
        assert restarted.delay_s(106) + 6 < whole.delay_s(100) + 3


def test_the_thresholds_are_those_of_the_budget():
    """Against the length of a CUSUM's run by chance, which is about exp(h) times that of the stretch."""
    for hours in (1, 100, 10_000):
        threshold = Criteria(seconds_per_false_alarm=3600 * hours).threshold(20)
        assert 1 < 20 * np.exp(threshold) / (3600 * hours) < 15


def test_a_loss_that_takes_some_seconds_is_one_fall():
    counts = [
        Level((60, 1), (75, 0), information=8, seed=seed).run_until(130).abrupt_falls for seed in range(6)
    ]
    assert counts == [1] * 6


@pytest.mark.parametrize(("late_sweeps", "found"), [(8, False), (60, True)])
def test_the_first_few_scores_prove_no_delay(late_sweeps, found):
    detector, delays = Level((0, 1)).detector, []
    for sweep in range(60):
        detector.add(Score(6 * likeness(LAGS - 0.18 * (sweep < late_sweeps)), 6.0), sweep / STIMULUS_HZ)
        delays.append(detector.findings.delay)
    assert any(delays) == found
