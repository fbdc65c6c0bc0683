import json
import random
import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest
import zmq

from tests.support.processes import ssepd
from tests.support.rooms import (
    LASTING_INJURY,
    PATIENCE_S,
    STRONG,
    Theatre,
    matching,
    published_alarms,
    replayed,
)


def test_a_killed_daemon_resumes_with_all_that_it_knew(tmp_path):
    with Theatre(tmp_path, LASTING_INJURY, 30) as theatre:
        client = theatre.start().listen()
        client.tell("acknowledge", alarm_id=client.until(condition="response_lost")["id"], by="technologist")
        client.tell("comment", text="Rod in", request_id="once")
        client.tell("stop")
        client.tell("set_current", limb="left-tibial", current_ma=30)
        # A young baseline takes in its last sweeps up to 36 s after the stop, and only then holds still.
        stopped_s = client.tell("status")["t"]
        while (before := client.tell("status"))["t"] < stopped_s + 40:
            client.until(len(client.events), type="heartbeat")
        client.until(len(client.events), type="heartbeat")
        theatre.kill()
        client.until(condition="monitor_lost", state="raised")
        last_heard = max(client.events, key=lambda event: event["seq"])

        after = theatre.start() and client.tell("status")
        client.until(condition="monitor_lost", state="cleared")
        gap = client.until(kind="gap")
        assert client.tell("comment", text="Rod in", request_id="once")["repeated"]
        client.until(condition="acquisition_fault", state="cleared")
        late = theatre.listen("late")
        late.until(condition="acquisition_fault", state="cleared")
        history = late.history(late.rooms[0], 60)
        assert (
            'condition="response_lost",kind="physiological",limb="left-tibial",priority="high"} 1.0'
            in (theatre.get("/metrics")[1])
        )
        theatre.stop()

    assert after["case"] == before["case"] and after["baselines"] == before["baselines"] != {}
    (lost,) = matching(after["alarms"], condition="response_lost")
    assert lost["acknowledged_by"] == "technologist" and lost["state"] != "cleared"
    assert after["armed"] is False and after["stimulation"]["left-tibial"]["current_ma"] == 30
    assert last_heard["t"] <= gap["from_t"] + 1e-3 and gap["t"] - gap["from_t"] > 2
    (case,) = theatre.cases()
    stored = list(case.events())
    assert [event["seq"] for event in stored] == list(range(1, len(stored) + 1))
    assert published_alarms(client.events) == published_alarms(late.events) == published_alarms(stored)
    assert len(matching(stored, kind="comment")) == 1
    assert published_alarms(history) == published_alarms(stored)
    assert min(event["t"] for event in matching(history, type="waveform")) < 10
    assert replayed(case.path) == stored


@pytest.mark.slow
def test_a_later_case_of_the_same_daemon_resumes_too(tmp_path):
    with Theatre(tmp_path) as theatre:
        client = theatre.start().listen()
        cases = [client.tell("start_case") and client.tell("status")["case"]]
        client.tell("end_case")
        cases.append(client.tell("start_case") and client.tell("status")["case"])
        theatre.kill()
        client.until(condition="monitor_lost", state="raised")
        assert theatre.start() and client.tell("status")["case"] == cases[1] != cases[0]


def test_two_daemons_cannot_share_a_case(tmp_path):
    with Theatre(tmp_path / "first") as first:
        first.start().listen().until(type="heartbeat")
        done = ssepd("run", "--config", Theatre(tmp_path / "second").config, "--data-dir", first.data_dir)
        assert done.returncode == 1 and "another daemon is recording this room" in done.stderr
        assert len(first.cases()) == 1 and first.listen().tell("status")["case"] == first.cases()[0].name


@pytest.mark.slow
def test_fifty_kills_at_random_moments_lose_no_alarm(tmp_path):
    injuries = "".join(
        f'[[episode]]\nkind = "cord_injury"\nat_s = {at_s}\nuntil_s = {at_s + 25}\n'
        for at_s in range(50, 2000, 60)
    )
    chance, overheard = random.Random(5), []
    with Theatre(tmp_path, STRONG + injuries, 60) as theatre, theatre.plain(zmq.SUB) as feed:
        client = theatre.listen()

        def listen(seconds):
            deadline = time.monotonic() + seconds
            while time.monotonic() < deadline:
                client.hear(0.005)
                while feed.poll(0):
                    overheard.append(json.loads(feed.recv_multipart()[1]))

        for kill in range(50):
            theatre.start()
            if kill % 5 == 4:  # while it starts or resumes
                listen(chance.uniform(0.3, 1.5))
            else:
                client.until(len(client.events), type="heartbeat")
                client.tell("acknowledge")
                listen(chance.uniform(0, 0.8))
            theatre.kill()
            listen(0.05)
            (case,) = theatre.cases()
            stored = list(case.events(["alarm"]))
            assert all(alarm in stored for alarm in published_alarms(overheard + client.events))
            assert case.duration_s >= max(event["t"] for event in overheard + client.events) - 1e-3
        theatre.start()
        client.until(len(client.events), type="heartbeat")
        client.tell("end_case")
        ended = client.until(kind="case_ended")
        theatre.stop()

    stored = list(case.events())
    assert [alarm for alarm in published_alarms(client.events) if alarm["seq"] < ended["seq"]] == (
        published_alarms(stored)
    )
    assert len(matching(stored, kind="physiological", state="raised")) >= 3
    assert len(matching(stored, kind="resumed")) >= 40
    assert replayed(case.path) == stored
    with closing(sqlite3.connect(case.path / "case.sqlite")) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.mark.slow
def test_a_file_that_is_being_played_goes_on_from_where_it_was(tmp_path):
    original = Theatre(tmp_path / "original", "duration_s = 30", 1000)
    ssepd("run", "--config", original.config, "--data-dir", original.data_dir)
    (played,) = original.cases()
    with Theatre(tmp_path / "again", speed=10, source=f"kind = 'replay'\npath = '{played.path}'") as theatre:
        client = theatre.start().listen()
        client.until(type="measurement")
        assert "does not stimulate" in client.ask("arm")["error"]
        theatre.kill()
        assert theatre.start().process.wait(PATIENCE_S) == 0
    (case,) = theatre.cases()
    signals = [np.hstack([block.samples_uv for block in each.source().items()]) for each in (played, case)]
    assert np.array_equal(*signals) and len(matching(case.events(), kind="gap")) == 1
