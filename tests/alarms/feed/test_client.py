"""The client against the daemon's real sockets, with events made by the test."""

import itertools
import json
import select
import socket
import threading
from contextlib import ExitStack, closing

import pytest
import zmq

from alarms.events import Event
from alarms.feed.client import FeedClient
from alarms.feed.history import History
from alarms.feed.publisher import QUEUED_EVENTS, Publisher
from alarms.feed.room import Room
from alarms.feed.standing import digest
from daemon.config.root import load_config
from daemon.control.access import Access
from daemon.control.server import ControlServer
from detectors.errors import InputError
from tests.support.restarts import shown_alarms
from tests.support.rooms import Listener, Theatre, exchange, matching, published_alarms, request, wait_until


class Feed(ExitStack):
    def __init__(self, theatre, run="run", case="case", earlier=()):
        super().__init__()
        config, access = load_config(theatre.config), Access(None)
        self.run, self.history, self.sent = run, History(run), list(earlier)
        for event in earlier:
            self.history.add(
                Event(event["type"], event["seq"], event["t"], event), json.dumps(event).encode()
            )
        gate = self.enter_context(closing(access.gate()))
        self._publisher = Publisher(gate, "127.0.0.1", config.feed.port, self.history)
        self.server = self.enter_context(closing(ControlServer(config, gate, access, self.history)))
        self.begin(case)
        self.server.start(None)

    def begin(self, case):
        self.case = case
        self.send("session", run=self.run, case=case)

    def send(self, event_type, t=0.0, **fields):
        event = Event(event_type, len(self.sent) + 1, t, fields)
        self._publisher.publish(event, event.to_json())
        self.sent.append(event.to_dict())

    def alarm(self, count=1):
        for _ in range(count):
            self.send("alarm", condition="noise", id=len(self.sent), of=self.case)

    def reach(self, client):
        """Beats until the client has passed on a heartbeat that is newer than all else."""
        after = len(self.sent)

        def beat():
            self.send("heartbeat", run=self.run, case=self.case)
            return any(e["seq"] > after for e in matching(client.hear(), type="heartbeat", run=self.run))

        wait_until(beat)


@pytest.fixture
def theatre(tmp_path):
    with Theatre(tmp_path) as theatre:
        yield theatre


def test_a_late_joiner_gets_the_session_every_alarm_and_the_newest_of_the_rest(theatre):
    with Feed(theatre) as feed:
        feed.alarm(600)
        for number in range(3):
            feed.send("measurement", limb="leg", channel="Cz", number=number)
        feed.send("baseline", limb="leg")
        feed.send("baseline", limb="arm")
        feed.send("marker", kind="baseline_retaken", limb="arm")
        feed.reach(client := theatre.listen())
    assert client.events[0]["type"] == "session"
    assert published_alarms(client.events) == published_alarms(feed.sent)
    assert [event["number"] for event in matching(client.events, type="measurement")] == [2]
    assert [event["limb"] for event in matching(client.events, type="baseline")] == ["leg"]


def test_a_client_stalled_past_the_high_water_mark_loses_no_alarm_and_slows_nobody(theatre):
    with Feed(theatre) as feed:
        stalled, awake = theatre.listen("stalled"), theatre.listen("awake")
        feed.reach(stalled)
        for burst in range(60):
            for _ in range(QUEUED_EVENTS // 10):
                feed.send("waveform", limb="leg", filler="x" * 4000)
            feed.alarm()
            if burst == 55:
                feed.begin("next")
            awake.hear(0)
        feed.reach(awake)
        feed.reach(stalled)
        wait_until(lambda: stalled.hear() is None or "stalled" in feed.server.receipts.clients())
    assert len(matching(stalled.events, type="waveform")) < 5 * QUEUED_EVENTS
    assert published_alarms(stalled.events) == published_alarms(awake.events) == published_alarms(feed.sent)
    assert [event["case"] for event in matching(stalled.events, type="session")] == ["case", "next"]


@pytest.mark.parametrize("fate", ["resumed", "resumed without its last events", "new case"])
def test_a_client_lives_through_a_restart(theatre, fate):
    client = theatre.listen()
    with Feed(theatre) as first:
        first.alarm(3)
        first.reach(client)
    kept = {"resumed": first.sent, "resumed without its last events": first.sent[:2], "new case": []}[fate]
    with Feed(theatre, "second run", "other" if fate == "new case" else "case", kept) as second:
        second.alarm(2)
        second.reach(client)
    assert published_alarms(client.events) == published_alarms(first.sent + second.sent[len(kept) :])
    assert {alarm["id"] for alarm in shown_alarms(client.events)} == {
        alarm["id"] for alarm in shown_alarms(second.sent)
    }


def test_a_client_takes_the_daemons_alarms_after_a_restart_that_lost_events(theatre):
    client = theatre.listen()
    injury = {"id": 1, "condition": "amplitude_drop", "state": "raised", "latched": False}
    with Feed(theatre) as first:
        first.send("alarm", **injury)
        stored = list(first.sent)
        first.send("alarm", **injury | {"state": "cleared"})
        first.send("alarm", **injury | {"id": 2, "condition": "recording_fault"})
        first.send("alarm", **injury | {"id": 3, "condition": "noise"})
        first.reach(client)
    with Feed(theatre, "second run", "case", stored) as second:
        second.send("alarm", **injury | {"id": 2, "condition": "lead_fault"})
        second.reach(client)
    shown = {alarm["id"]: alarm["condition"] for alarm in shown_alarms(client.events)}
    assert shown == {1: "amplitude_drop", 2: "lead_fault"}
    assert matching(client.events, condition="recording_fault")[-1]["state"] == "cleared"  # its id was reused


def test_a_client_notices_by_itself_that_its_alarms_are_not_the_daemons(theatre):
    with Feed(theatre) as feed:
        feed.send("alarm", id=1, condition="noise", state="raised")
        feed.reach(client := theatre.listen())
        true = [{"type": "alarm", "seq": 0, "t": 0, "id": 7, "condition": "response_lost", "state": "raised"}]
        feed.history.confirm_alarms(true)
        feed.send("heartbeat", run=feed.run, case=feed.case, alarms_digest=digest(true))
        client.until(condition="noise", state="cleared")
    assert shown_alarms(client.events) == true


@pytest.mark.slow
def test_a_client_connects_again_where_the_connection_died_without_a_word(theatre):
    """As when the daemon's machine loses power: the relay keeps the old connections open, and mute."""
    with Feed(theatre) as feed, Relay(theatre.ports["feed"]) as relay:
        client = theatre.enter_context(Listener(f"127.0.0.1:{relay.port}:{theatre.ports['control']}"))
        feed.reach(client)
        wait_until(lambda: client.hear() is None or relay.links)
        relay.mute()

        def beats_until(state):
            feed.send("heartbeat", run=feed.run, case=feed.case)
            return matching(client.hear(), condition="monitor_lost", state=state)

        wait_until(lambda: beats_until("raised"))
        wait_until(lambda: beats_until("cleared"))


def test_retries_that_pile_up_before_a_slow_run_loop_count_as_one_request(theatre):
    with Feed(theatre) as feed, theatre.plain(zmq.DEALER) as connection:
        status, hello = request("status"), request("hello")
        for _ in range(50):
            connection.send_json(status)
        assert exchange(connection, hello)["id"] == hello["id"]
        feed.server.reply(feed.server.queue.get_nowait(), {"ok": True})
        assert connection.recv_json() == {"id": status["id"], "ok": True} and feed.server.queue.empty()


class Relay(ExitStack):
    def __init__(self, target_port):
        super().__init__()
        self._target, self.links, self._done = ("127.0.0.1", target_port), {}, False
        self._door = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port = self._door.getsockname()[1]
        thread = threading.Thread(target=self._carry)
        thread.start()
        self.callback(thread.join)
        self.callback(setattr, self, "_done", True)

    def mute(self):
        self.links = {}

    def _carry(self):
        with ExitStack() as ends:
            while not self._done:
                for end in select.select([self._door, *self.links], [], [], 0.05)[0]:
                    if end is self._door:
                        near = ends.enter_context(end.accept()[0])
                        far = ends.enter_context(socket.create_connection(self._target))
                        self.links |= {near: far, far: near}
                    elif other := self.links.get(end):
                        try:
                            other.sendall(data := end.recv(1 << 16))
                        except ConnectionError:
                            data = b""
                        if not data:
                            self.links = {a: b for a, b in self.links.items() if end not in (a, b)}


def test_silence_in_one_room_is_told_of_that_room_alone(tmp_path):
    one, two = Theatre(tmp_path / "one"), Theatre(tmp_path / "two")
    heard = {"one": [], "two": []}
    with (
        Feed(one) as talking,
        Feed(two) as hung,
        FeedClient([f"one={one.address}", f"two={two.address}"]) as client,
    ):

        def lost(*feeds):
            for feed in feeds:
                feed.send("heartbeat", run="run")
            for room, event in client.poll(0.1):
                heard[room].append(event)
            return [
                [e["state"] for e in matching(heard[room], condition="monitor_lost")][-1:] for room in heard
            ]

        wait_until(lambda: lost(talking) in ([[], ["raised"]], [["cleared"], ["raised"]]))
        assert matching(heard["two"], type="session")  # its control port answers, and that is not enough
        wait_until(lambda: lost(talking, hung)[1] == ["cleared"])


def test_the_history_of_twelve_hours_is_small_and_keeps_every_change_of_state(theatre):
    with Feed(theatre) as feed:
        for time_s in range(0, 12 * 3600, 2):
            feed.send("limb", time_s, limb="leg", state="blind" if time_s == 1002 else "ok")
        feed.alarm(2)
        client = theatre.listen()
        history = client.history(client.rooms[0], 60)
    trend = matching(history, type="limb")
    assert history[0]["type"] == "session" and published_alarms(history) == published_alarms(feed.sent)
    assert 240 < len(trend) < 490 and trend[-1]["t"] == 12 * 3600 - 2
    assert all(0 < b["t"] - a["t"] <= 128 for a, b in itertools.pairwise(trend))
    assert [(e["t"], e["state"]) for e in trend if 1000 < e["t"] < 1010] == [(1002, "blind"), (1004, "ok")]


def test_rooms_are_written_in_few_words():
    assert Room.parse("localhost") == Room("localhost:5570", "localhost", 5570, 5571)
    assert Room.parse("Theatre 1=127.0.0.1:6000") == Room("Theatre 1", "127.0.0.1", 6000, 6001)
    for wrong in ("", "localhost:x", "localhost:70000", "tcp://localhost:1", "localhost,daemon.key"):
        with pytest.raises(InputError):
            Room.parse(wrong)
