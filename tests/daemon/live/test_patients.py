"""One patient's baseline never reaches another."""

import json
from dataclasses import replace

import pytest

from daemon.live import conditions
from tests.support.restarts import alarm_in, running, status_when
from tests.support.rooms import Theatre, matching

BRIEF = "resume_within_min = 0.05"


def has_baseline(status):
    return status["baselines"]


def test_another_patient_is_refused_over_a_baseline_but_a_typing_error_can_be_corrected(tmp_path):
    with Theatre(tmp_path, speed=40) as theatre:
        client = theatre.listen()
        with running(theatre):
            client.tell("describe_case", patient_name="Anna", patient_id="A-1")
            status_when(client, has_baseline)
            assert "describe-case" not in client.ask("start_case", patient_id="B-2")["error"]
            client.tell("stop")
            client.tell("retake_baseline")  # the one that is put aside is still Anna's
        with running(theatre):
            for details in ({"patient_id": "B-2"}, {"patient_name": "Bert"}):
                assert "end-case" in client.ask("describe_case", **details)["error"]
            client.tell("describe_case", patient_id="A-1", patient_name="Anna A", surgery="cervical")
            client.until(kind="surgery")
            done = theatre.ctl("describe-case", "--patient-id", "A-7", "--correction")
            now = client.tell("status")
    assert done.returncode == 0 and now["details"] == {
        "patient_name": "Anna A",
        "patient_id": "A-7",
        "surgery": "cervical",
    }
    (case,) = theatre.cases()
    commands = list(case.commands())
    assert [each["replaced"] for each in commands if "replaced" in each] == [
        {"patient_name": "Anna"},
        {"patient_id": "A-1"},
    ]
    assert len(matching(case.events(), kind="patient_corrected")) == 2
    assert "B-2" not in json.dumps(commands) and "Anna" not in json.dumps(list(case.events()))


def test_another_patient_before_any_baseline_starts_the_learning_again(tmp_path):
    with Theatre(tmp_path) as theatre, running(theatre):
        client = theatre.listen()
        client.tell("describe_case", patient_id="A-1")
        status_when(client, lambda now: now["limbs"]["left-tibial"]["stimuli"])
        client.tell("describe_case", patient_id="B-2")
        client.until(kind="baseline_retaken")


def test_a_running_daemon_that_was_long_disarmed_asks_who_the_patient_is(tmp_path):
    with Theatre(tmp_path, speed=20, store=BRIEF) as theatre, running(theatre):
        client = theatre.listen()
        status_when(client, has_baseline)
        client.tell("stop")
        client.until(condition="patient_unconfirmed")
        client.tell("acknowledge")
        assert "confirm-patient" in client.ask("arm")["error"]
        client.tell("confirm_patient")
        client.tell("arm")
        now = status_when(client, lambda now: now["limbs"]["left-tibial"]["state"] == "ok")
    assert now["baselines"] and not alarm_in(now, "patient_unconfirmed")


def test_time_spent_disarmed_counts_as_idle_at_a_restart(tmp_path):
    with Theatre(tmp_path, speed=20, store=BRIEF) as theatre:
        client = theatre.listen()
        with running(theatre):
            before = status_when(client, has_baseline)
            client.tell("stop")
            client.until(condition="patient_unconfirmed")
        with running(theatre):
            after = client.tell("status")
    told = alarm_in(after, "case_given_up")
    assert after["case"] != before["case"] and told["priority"] == "medium"
    assert "idle" in told["message"] and "baseline of left-tibial" in told["message"]


class Listening:
    """The simulator as another machine, whose stimulator the test works."""

    stimulator = None

    def __init__(self, source, armed):
        self.theirs, self.items, self.close = source.stimulator, source.items, source.close
        self.info = replace(source.info, origin="replayed")
        if not armed:
            self.theirs.stop()


@pytest.mark.slow
def test_stimuli_after_a_long_pause_are_not_shown_as_ok_until_the_patient_is_confirmed(tmp_path):
    with (
        Theatre(tmp_path, speed=20, store=BRIEF) as theatre,
        running(theatre, lambda source: Listening(source, armed=True)) as machine,
    ):
        client = theatre.listen()
        status_when(client, has_baseline)
        machine.theirs.stop()
        paused = client.until(condition="patient_unconfirmed")
        machine.theirs.arm()
        now = status_when(client, lambda now: now["t"] > paused["t"] + 20)
    assert now["limbs"]["left-tibial"]["state"] == "blind" and not alarm_in(now, "stimulation_off")


@pytest.mark.parametrize("woken_by", ["arm", "stimuli"])
@pytest.mark.slow
def test_an_unused_case_ends_by_itself_and_the_next_begins_when_it_is_needed(tmp_path, woken_by):
    def disarmed(source):
        source.stimulator.stop()
        return source if woken_by == "arm" else Listening(source, armed=False)

    with Theatre(tmp_path, store=BRIEF) as theatre, running(theatre, disarmed) as source:
        client = theatre.listen()
        client.until(type="heartbeat", case=None)
        idle = client.tell("status")
        client.tell("arm") if woken_by == "arm" else source.theirs.arm()
        status_when(client, lambda now: now["case"] and now["limbs"]["left-tibial"]["stimuli"])
    unused, used = theatre.cases()
    assert not idle["recording"] and not idle["alarms"] and unused.ended and not used.ended


def test_ending_a_case_is_no_alarm_but_stimuli_that_nobody_watches_are(tmp_path, monkeypatch):
    with (
        Theatre(tmp_path, feed='expect_displays = ["wall"]') as theatre,
        running(theatre, lambda source: Listening(source, armed=True)),
    ):
        client = theatre.listen()
        client.tell("end_case")
        client.until(type="heartbeat", case=None)
        between = client.tell("status")
        monkeypatch.setattr(conditions, "_UNWATCHED_AFTER_S", 0.1)
        assert "no case is open" in client.until(condition="stimulation_off")["message"]
    assert between["alarms"] == [] and between["limbs"]["left-tibial"]["state"] == "off"
