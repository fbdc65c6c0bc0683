import json
import threading
import time
from contextlib import ExitStack
from dataclasses import replace

import pytest
import zmq
from click.testing import CliRunner

from daemon.cli.main import ssepd
from daemon.config.root import load_config
from daemon.control import guards
from daemon.control.requests import RefusalError
from daemon.runner import Runner
from daemon.sources import open_source
from daemon.store.journal import Setup
from tests.support.rooms import PATIENCE_S, Theatre, exchange, matching, replayed, request, wait_until


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Theatre(tmp_path_factory.mktemp("theatre")) as theatre:
        theatre.start().listen().until(type="heartbeat")
        yield theatre


def ctl(theatre, *arguments):
    options = ["ctl", "--room", theatre.address, "--by", "technologist", "--timeout-s", str(PATIENCE_S)]
    return CliRunner().invoke(ssepd, [*options, *arguments], env={"COLUMNS": "200"})


def status(theatre):
    return json.loads(ctl(theatre, "status", "--json").stdout)


@pytest.mark.slow
def test_two_patients_in_a_row(tmp_path):
    with Theatre(tmp_path, speed=20) as theatre:
        client = theatre.start().listen()
        client.until(type="baseline")
        assert "is under way" in ctl(theatre, "start-case").stderr
        for arguments in (
            (
                "describe-case",
                "--patient-name",
                "Test Patient",
                "--patient-id",
                "ID-QXZW",
                "--age-years",
                "14",
            ),
            ("set-filter", "--low-pass-hz", "300"),
            ("set-current", "left-tibial", "26"),
            ("set-rate", "3.1"),
            ("retake-baseline", "--limb", "left-tibial"),
            ("comment", "Test", "Patient", "turned"),
            ("temperature", "35.5"),
            ("impedance", "Cz", "7"),
            ("pause-sound", "30"),
            ("acknowledge",),
        ):
            assert ctl(theatre, *arguments).exit_code == 0, arguments
        first, shown = status(theatre), ctl(theatre, "status").stdout
        wait_until(lambda: theatre.get("/readyz") == (200, "ok\n"))
        metrics = theatre.get("/metrics")[1]

        ctl(theatre, "end-case")
        client.until(type="heartbeat", case=None)
        between = status(theatre)
        assert theatre.get("/readyz")[0] == 503 and wait_until(lambda: theatre.get("/healthz")[0] == 200)
        assert "ssepd_latency_seconds{" not in theatre.get("/metrics")[1]
        assert "no case is open" in ctl(theatre, "arm").stderr

        ctl(theatre, "start-case", "--patient-name", "Next Patient")
        second = status(theatre)
        ctl(theatre, "arm")
        since = client.events.index(client.until(kind="armed"))
        assert client.until(since, type="baseline")["t"] < first["t"] + 60
        theatre.stop()

    assert first["stimulation"]["left-tibial"] == {"current_ma": 26, "pulse_us": 200, "rate_hz": 3.1}
    assert "patient name: Test Patient" in shown and "26.0" in shown
    assert (between["case"], between["armed"], between["alarms"]) == (None, False, [])
    assert second["case"] != first["case"] and second["baselines"] == {} and second["armed"] is False
    assert second["details"] == {"patient_name": "Next Patient"}
    assert second["stimulation"]["left-tibial"] == {"current_ma": 24, "pulse_us": 200, "rate_hz": 4.7}
    one, two = theatre.cases()
    assert one.ended and not two.ended and one.details["patient_id"] == "ID-QXZW"
    commands = list(one.commands())
    assert len(commands) == 12 and {command["by"] for command in commands} == {"technologist"}
    assert [command["command"] for command in commands if not command["reply"]["ok"]] == ["start_case"]
    assert [command["command"] for command in two.commands()] == ["start_case", "arm"]
    assert "above the 5 kOhm limit" in matching(one.events(), kind="impedance")[0]["text"]
    for case in (one, two):
        assert replayed(case.path) == list(case.events())
    assert not any(secret in theatre.log() + metrics for secret in ("Patient", "QXZW"))
    assert "QXZW" not in json.dumps(client.events)


def test_a_refused_start_leaves_the_next_patient_out_of_this_case(shared):
    ctl(shared, "describe-case", "--patient-name", "Test Patient")
    assert ctl(shared, "start-case", "--patient-name", "Next Patient").exit_code == 2
    assert "Next Patient" not in json.dumps(list(shared.cases()[0].commands()))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("set-current", "left-tibial", "500"), "current_ma must be from 0 to 60"),
        (("set-current", "left-tibial", "nan"), "finite number"),
        (("set-current", "left-tibal", "20"), "did you mean 'left-tibial'?"),
        (("set-rate", "5"), "mains"),
        (("set-filter", "--low-pass-hz", "1"), "low_pass_hz"),
        (("acknowledge", "999"), "there is no alarm 999"),
        (("pause-sound", "9999"), "seconds"),
        (("temperature", "98.6"), "celsius"),
        (("comment", "\x1b[2J"), "control characters"),
        (("comment", "fine", "--limb", "tail"), "there is no limb 'tail'"),
    ],
)
def test_a_wrong_command_is_refused_with_its_cause(shared, arguments, message):
    before = status(shared)["stimulation"]
    done = ctl(shared, *arguments)
    assert done.exit_code == 2 and message in done.stderr
    assert status(shared)["stimulation"] == before


@pytest.mark.parametrize("kind", [zmq.REQ, zmq.DEALER])
def test_malformed_and_oversized_requests_are_refused(shared, kind):
    with shared.plain(kind) as socket:
        ticket = exchange(socket, request("hello"))["ticket"]
        for message in (
            *(b"", b"\xff\xfe\x00", b"[]", b"null", b"{}", b"[" * 20_000, b"9" * 20_000),
            request("launch"),
            request("arm"),
            request("arm", "a b c d"),
            request("arm", ticket, force=True),
            request("set_current", ticket, limb="left-tibial", current_ma=True),
            request("comment", ticket, text="\ud800"),
            request("acknowledge", ticket, alarm_id=10**30),
            request("sync", after="x"),
        ):
            assert exchange(socket, message)["code"] == "malformed", message
        assert exchange(socket, request("comment", ticket, text="x" * 100_000))["code"] == "too_large"
        socket.send_multipart([b"one", b"two"])
        assert json.loads(socket.recv())["code"] == "malformed"
        assert exchange(socket, request("status"))["ok"]


def test_a_retry_acts_once_and_an_old_arm_never(shared):
    client = shared.listen()
    with shared.plain(zmq.DEALER) as socket:
        client.tell("stop")
        arm = request("arm", exchange(socket, request("hello"))["ticket"])
        assert exchange(socket, arm)["ok"] and client.tell("status")["armed"]
        delayed = request("arm", exchange(socket, request("hello"))["ticket"])
        client.tell("stop")
        assert exchange(socket, arm)["repeated"]
        assert exchange(socket, delayed)["code"] == "stale"
        assert "another command" in exchange(socket, {**arm, "command": "end_case"})["error"]
    assert client.tell("status")["armed"] is False


def test_a_ticket_dies_with_its_daemon_its_case_and_time(monkeypatch):
    tickets = guards.Tickets("run")
    with pytest.raises(RefusalError, match="restarted"):
        tickets.check(guards.Tickets("earlier").issue(), stimulates=False)
    ticket = tickets.issue()
    tickets.note_stop()
    tickets.check(ticket, stimulates=False)
    monkeypatch.setattr(guards, "TICKET_LIFE_S", -1)
    with pytest.raises(RefusalError, match="have passed"):
        tickets.check(ticket, stimulates=False)
    tickets.note_new_case()
    with pytest.raises(RefusalError, match="case has changed"):
        tickets.check(ticket, stimulates=False)


def test_a_flood_is_refused_and_a_stop_gets_through_it(tmp_path):
    with Theatre(tmp_path) as theatre, theatre.start().plain(zmq.DEALER) as flood:
        client = theatre.listen("test")  # the flood goes by this name too
        ticket = exchange(flood, request("hello"))["ticket"]
        done, codes = threading.Event(), set()

        def keep_flooding():
            while not done.is_set():
                if flood.poll(10, zmq.POLLOUT):
                    flood.send_json(request("comment", ticket, text="again"))
                while flood.poll(0):
                    codes.add(flood.recv_json().get("code"))

        thread = threading.Thread(target=keep_flooding)
        thread.start()
        try:
            wait_until(lambda: "busy" in codes)
            client.tell("stop")
            client.until(type="heartbeat", armed=False)
            assert all(client.ask("stop")["ok"] for _ in range(20))
        finally:
            done.set()
            thread.join()
    assert len(theatre.log().splitlines()) < 100 + 10 * theatre.cases()[0].duration_s


class Device:
    """The simulated patient as a live source, which starts disarmed as real ones do."""

    def __init__(self, config):
        self._source, self.sites = open_source(config)
        self.info, self.stimulator = replace(self._source.info, origin="live"), self._source.stimulator
        self.close = self._source.close
        self.stimulator.stop()

    def items(self):
        for block in self._source.items():
            time.sleep(0.02)
            yield block


def run_device(theatre, stack):
    config = load_config(theatre.config)
    device, runner = Device(config), Runner(config, stack)
    setup = Setup(config, device.sites, device.info)
    thread = threading.Thread(target=runner.run, args=(setup, device, theatre.data_dir))
    thread.start()
    stack.callback(thread.join)
    stack.callback(runner.stop)
    return device


def test_a_device_is_not_armed_by_a_resume_or_by_a_command_from_before_its_fault(tmp_path):
    with Theatre(tmp_path) as theatre, theatre.plain(zmq.DEALER) as socket:
        client = theatre.listen()
        with ExitStack() as stack:
            device = run_device(theatre, stack)
            client.tell("arm")
            before_fault = request("arm", exchange(socket, request("hello"))["ticket"])
            device.stimulator.stop()
            assert exchange(socket, before_fault)["code"] == "stale"
            client.tell("arm", request_id="first")
            before_restart = request("arm", exchange(socket, request("hello"))["ticket"])
        with ExitStack() as stack:
            device = run_device(theatre, stack)
            client.until(kind="gap")
            assert exchange(socket, before_restart)["code"] == "stale"
            assert client.tell("arm", request_id="first")["repeated"]
            assert not device.stimulator.armed
    assert len(theatre.cases()) == 1


def test_ctl_says_so_when_nobody_answers(tmp_path):
    done = CliRunner().invoke(
        ssepd, ["ctl", "--room", Theatre(tmp_path).address, "--timeout-s", "0.2", "stop"]
    )
    assert done.exit_code == 1 and "no answer from tcp://127.0.0.1" in done.stderr
