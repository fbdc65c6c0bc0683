"""What an alarm says agrees with itself, with its priority and with the limb's summary."""

from dataclasses import replace

import numpy as np
import pytest

from alarms.localisation import Location
from daemon.config.analysis import AlarmConfig
from daemon.monitor.deterioration import criteria_for, deteriorations_in
from daemon.monitor.episode import Episode
from daemon.monitor.evidence import describe
from daemon.monitor.gains import GainTrend
from detectors.change.findings import Change, Fall, Findings

CRITERIA = criteria_for("cortical", 1, AlarmConfig())


class PlainChange(Change):
    """With normal limits, so that the words are tested apart from how the detector sets them."""

    @property
    def gain_interval(self):
        return max(self.gain - 1.96 * self.gain_sd, 0), max(self.gain, 0) + 1.96 * self.gain_sd


def change(gain, gain_sd=0.03, onset_s=100.0, **keys):
    return PlainChange(onset_s, 50, gain, gain_sd, 0.0, 0.01, **keys)


def found(fall, amplitude, level="cortical", abrupt_falls=0):
    return deteriorations_in(level, Findings(fall, amplitude, None, abrupt_falls), CRITERIA, lambda _: None)


@pytest.mark.parametrize(
    ("fall", "amplitude", "words"),
    [
        (Fall.DROP, change(0.3, reference_gain=1.06), "amplitude is down by about 70% from baseline."),
        (Fall.DROP, change(0.34), "amplitude is down by about 65% from baseline."),
        (
            Fall.DROP,
            change(0.2, 0.12, course="abrupt"),
            "amplitude fell abruptly by more than half from baseline.",
        ),
        (Fall.DROP, change(0.2, 0.25), "amplitude is down by probably more than half from baseline."),
        (Fall.DROP, change(0.0, 0.03), "amplitude is down by more than 90% from baseline."),
        (
            Fall.DROP,
            change(0.45, course="gradual"),
            "amplitude has faded gradually by about 55% from baseline.",
        ),
        (
            Fall.DROP,
            change(0.16, reference_gain=0.4, gain_sd=0.02, course="abrupt"),
            "amplitude fell abruptly by about 60% from its recent level, to about 15% of baseline.",
        ),
        (
            Fall.DROP,
            change(0.8),
            "amplitude had fallen, and seems to be recovering, to about 80% of baseline.",
        ),
        (
            Fall.DROP,
            change(0.95, 0.25),
            "amplitude had fallen, and seems to be recovering, to about 95% of baseline.",
        ),
        (Fall.ADVISORY, change(0.62, 0.08), "amplitude is down by 20 to 60% from baseline."),
        (Fall.ADVISORY, change(0.58, 0.2), "amplitude is down by probably more than 40% from baseline."),
        (Fall.ADVISORY, change(0.16, 0.2), "amplitude is down by at least 30%; how far is not yet known."),
        (Fall.LOST, change(0.02, course="abrupt"), "response lost abruptly."),
        (Fall.LOST, change(0.6), "response was lost, and seems to be returning."),
    ],
)
def test_the_words_are_as_precise_as_the_evidence(fall, amplitude, words):
    assert describe("left-tibial", found(fall, amplitude)[-1]).message == f"Left tibial: cortical {words}"


@pytest.mark.parametrize("fall", [Fall.ADVISORY, Fall.DROP])
def test_the_figure_lies_in_its_interval_and_an_advisorys_short_of_an_alarm(fall):
    for gain in (-0.5, 0, 0.16, 0.4, 0.65):
        for gain_sd in (0.02, 0.1, 0.3):
            evidence = describe("left-tibial", found(fall, change(gain, gain_sd))[0]).evidence
            low, high = evidence["interval_percent"]
            assert -100 <= low <= evidence["change_percent"] <= high
            assert fall is Fall.DROP or evidence["change_percent"] >= -50


def test_a_stated_fall_moves_only_when_the_running_average_clearly_differs():
    trend, fall = GainTrend(), change(0.4, 0.05, course="abrupt")
    for running_gain, stated_gain in ((0.5, 0.4), (0.13, 0.13), (0.2, 0.13)):
        trend.add(change(running_gain, 0.07, onset_s=150), fall, 160)
        trend.reconcile()
        stated = trend.stated(fall)
        assert (stated.gain, stated.onset_s, stated.course) == (stated_gain, 100, "abrupt")
    newer = replace(fall, gain=0.3)
    assert trend.stated(newer) is newer


def test_sweeps_from_before_a_fall_never_make_it_smaller():
    """A strong response alarms in four sweeps, and the running average holds at least sixteen."""
    trend, fall = GainTrend(), change(0.0, 0.16, course="abrupt")
    trend.add(change(0.85, 0.07, onset_s=95), fall, 102)
    trend.reconcile()
    assert trend.stated(fall) is fall


@pytest.mark.parametrize(("lost", "stated_gain"), [(False, 0.25), (True, 0.0)])
def test_a_lost_response_does_not_keep_the_figure_of_its_drop(lost, stated_gain):
    trend, fall = GainTrend(), change(0.25, 0.09)
    trend.add(change(0.0, 0.09, onset_s=110), fall, 130)
    trend.reconcile(lost)
    assert trend.stated(fall).gain == stated_gain


@pytest.mark.parametrize(("fall", "gain"), [(Fall.LOST, 0.0), (Fall.DROP, 0.4)])
def test_noise_alone_never_says_that_a_lasting_injury_is_mending(fall, gain):
    """Two hours of running averages, each with noise of its own."""
    trend, standing = GainTrend(), change(gain, 0.08)
    for running_gain in np.random.default_rng(0).normal(gain, 0.15, 3600).tolist():
        trend.add(change(running_gain, 0.15), standing, 200)
        trend.reconcile()
        assert "seems" not in describe("left-tibial", found(fall, trend.stated(standing))[-1]).message


def test_only_a_new_fall_renews_an_episode():
    episode, fade = Episode(), found(Fall.DROP, change(0.4, course="gradual"))
    fall = found(Fall.DROP, change(0.1, onset_s=500, reference_gain=0.4, course="abrupt"), abrupt_falls=1)
    same_fall_below = found(Fall.DROP, change(0.1, onset_s=503, course="abrupt"), "subcortical", 1)
    steps = ((fade, 200), (fade, 400), (fall, 510), (fall, 512), (fall + same_fall_below, 520))
    assert [(episode.note_falls(*step), episode.renewals) for step in steps] == [
        (None, 0),
        (None, 0),
        (500, 1),
        (None, 1),
        (None, 1),
    ]


def test_a_site_must_hold_a_while_and_does_not_move_during_a_recovery():
    nerve, brain = (Location(site, (site,), "") for site in ("peripheral", "hemisphere"))
    episode, sites = Episode(), []
    for location, time_s, recovering in (
        (nerve, 0, False),
        (brain, 2, True),
        (brain, 20, True),
        (brain, 50, False),
        (brain, 56, False),
    ):
        episode.relocate(location, time_s, recovering)
        sites.append(episode.location.site)
    assert sites == ["peripheral"] * 4 + ["hemisphere"]
