from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daemon.monitor.monitor import Monitor
from hardware.source import Block
from tests.support.simulation import Operation, limb

RATE_HZ, SECONDS = 2000, 40


@cache
def recording():
    episodes = {"kind": "cord_injury", "at_s": 26}, {"kind": "cautery", "at_s": 21, "until_s": 22}
    limbs = [limb(), limb("median", levels=["cortical"])]
    operation = Operation(
        *episodes,
        limbs=limbs,
        patient={"response_scale": 3},
        rate_hz=RATE_HZ,
        block_s=SECONDS,
        trigger_lag_ms=0.5,
    )
    return operation, next(operation.blocks)


def events_of(cuts):
    operation, whole = recording()
    monitor, events = Monitor(operation.config, operation.sites, operation.source.info), []
    for start, stop in pairwise(cuts):
        stimuli = tuple(each for each in whole.stimuli if start <= each.sample < stop)
        events += monitor.process(Block(start, whole.samples_uv[:, start:stop], stimuli))
    return [event.to_json() for event in events]


@cache
def in_one_block():
    return events_of([0, SECONDS * RATE_HZ])


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sets(st.integers(1, SECONDS * RATE_HZ - 1), max_size=200), st.integers(-2, 8))
def test_any_split_gives_the_same_events(cuts, from_stimulus):
    through_stimuli = {each.sample + from_stimulus for each in recording()[1].stimuli[:-1]}
    assert events_of([0, *sorted(cuts | through_stimuli), SECONDS * RATE_HZ]) == in_one_block()
    assert any('"amplitude_drop"' in event for event in in_one_block())


def test_cutting_a_recording_short_changes_no_earlier_event():
    times_s = np.array([float(event.split('"t":')[1].split(",")[0]) for event in in_one_block()])
    for stop in (24_001, 58_345):
        assert events_of([0, stop]) == in_one_block()[: (times_s <= stop / RATE_HZ).sum()]


def test_an_alarm_that_no_sweep_raises_comes_blocks_ahead_of_the_trends():
    operation = Operation({"kind": "cautery", "at_s": 10, "until_s": 30}).run_until(50)
    raised, cleared = operation.find("alarm", condition="noise")
    summaries = operation.find("limb")
    for alarm, blind in ((raised, True), (cleared, False)):
        following = next(each for each in summaries if each["seq"] > alarm["seq"])
        assert following["t"] - alarm["t"] == pytest.approx(0.1)
        assert (following["state"] == "blind") == blind


def test_the_limbs_take_turns_at_their_trends():
    limbs = [limb("tibial", "left"), limb("tibial", "right"), limb("median", "left")]
    operation = Operation(limbs=limbs).run_until(20)
    summaries = operation.find("limb")
    assert np.diff([event["t"] for event in summaries]) == pytest.approx(2 / 3, abs=0.001)
    assert [event["t"] for event in summaries if event["limb"] == "left-tibial"] == list(range(2, 21, 2))
    assert [event["t"] for event in operation.find("eeg")] == list(range(4, 21, 2))
