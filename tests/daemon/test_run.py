import json
import os
import signal
import socket
import subprocess
import sys

import pytest
import zmq

from daemon.config.root import load_config
from detectors.errors import InputError
from tests.support.processes import environment, ssepd, started
from tests.support.rooms import LASTING_INJURY, PATIENCE_S, Theatre, matching, wait_until


def test_a_plain_subscriber_gets_an_injury_and_its_clearing(tmp_path):
    with Theatre(tmp_path, LASTING_INJURY + "until_s = 90\n", 40) as theatre, theatre.plain(zmq.SUB) as feed:
        theatre.start()
        seen = []
        while not matching(seen[-1:], condition="amplitude_drop", state="cleared"):
            topic, body = feed.recv_multipart()
            seen.append(json.loads(body))
            assert topic.decode() == seen[-1]["type"] and seen[-1]["t"] < 200
        _, metrics = theatre.get("/metrics")
        theatre.stop()

    drops = matching(seen, condition="amplitude_drop")
    assert drops[0]["state"] == "raised" and 50 < drops[0]["t"] < 70 and 90 < drops[-1]["t"] < 130
    assert {"heartbeat", "detection", "baseline", "measurement", "waveform"} <= {e["type"] for e in seen}
    assert 'ssepd_velocity_meters_per_second{channel="PF",limb="left-tibial"} ' in metrics
    assert "alarm" in {json.loads(line)["event"] for line in theatre.log().splitlines()}


@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP"])
def test_a_signal_stops_it_cleanly_and_leaves_the_case_open(tmp_path, name):
    stop = getattr(signal, name)
    with Theatre(tmp_path) as theatre:
        theatre.start(preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL)).listen().until(type="heartbeat")
        theatre.process.send_signal(stop)
        assert theatre.process.wait(PATIENCE_S) == 0
    assert json.loads(theatre.log().splitlines()[-1])["event"] == "stopped"
    (case,) = theatre.cases()
    assert case.ended is None and list(case.events())[-1]["kind"] == "suspended"


def test_a_source_that_falls_silent_does_not_look_healthy(tmp_path):
    with Theatre(tmp_path, '[[episode]]\nkind = "dropout"\nat_s = 1\nuntil_s = 300') as theatre:
        assert theatre.start().listen().until(condition="acquisition_fault")["t"] == 1
        wait_until(lambda: theatre.get("/readyz") == (503, "no signal is coming\n"))
        assert theatre.get("/nothing")[0] == 404


@pytest.mark.parametrize("service", ["feed", "control", "metrics"])
def test_a_port_in_use_is_one_clear_error(tmp_path, service):
    theatre = Theatre(tmp_path)
    with socket.create_server(("127.0.0.1", theatre.ports[service])):
        done = ssepd("run", "--config", theatre.config, "--data-dir", theatre.data_dir)
    assert done.returncode == 1
    assert f"{service} on 127.0.0.1:{theatre.ports[service]}: Address already in use" in done.stderr
    assert "Traceback" not in done.stderr and not theatre.data_dir.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="the data folder is another one there")
def test_it_records_by_default_and_the_end_of_the_source_ends_the_case(tmp_path):
    theatre = Theatre(tmp_path, "duration_s = 3", 100)
    done = ssepd("run", "--config", theatre.config, env=environment(XDG_DATA_HOME=str(tmp_path)))
    assert done.returncode == 0
    theatre.data_dir = tmp_path / "ssepd" / "cases"
    (case,) = theatre.cases()
    assert case.ended and case.duration_s == 3
    assert sorted(path.name for path in case.path.iterdir()) == ["case.sqlite", "signal.bin"]


@pytest.mark.skipif(sys.platform != "linux", reason="systemd is Linux's")
def test_the_watchdog_is_fed_even_though_nobody_reads_the_logs(tmp_path):
    address = f"ssepd-test-{os.getpid()}"
    unread, logs = os.pipe()
    os.set_blocking(logs, False)
    os.write(logs, bytes(1 << 20))  # fills the pipe
    os.set_blocking(logs, True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd, Theatre(tmp_path) as theatre:
        theatre.callback(os.close, unread)
        theatre.callback(os.close, logs)
        systemd.bind(f"\0{address}")
        systemd.settimeout(PATIENCE_S)
        theatre.start(env=environment(NOTIFY_SOCKET=f"@{address}"), stderr=logs)
        assert [systemd.recv(100) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        theatre.process.terminate()
        wait_until(lambda: systemd.recv(100) == b"STOPPING=1")
        assert theatre.process.wait(PATIENCE_S) == 0


@pytest.mark.slow
def test_watch_shows_values_and_alarms_and_then_that_the_daemon_is_gone(tmp_path):
    with Theatre(tmp_path, LASTING_INJURY, 30) as theatre:
        theatre.start().listen().until(condition="amplitude_drop")
        with started("watch", "--room", f"spine={theatre.address}", stdout=subprocess.PIPE) as watch:
            lines = []
            while not (lines and "Cz-Fpz" in lines[-1] and "P37" in lines[-1]):
                lines.append(next(watch.stdout))
            theatre.kill()
            next(line for line in watch.stdout if "HIGH monitor_lost" in line)
    shown = "".join(lines)
    assert "spine  SIMULATED  case 2" in shown and "amplitude_drop since 0:0" in shown


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[feed]\nhost = "0.0.0.0"', "feed.host 0.0.0.0 is beyond loopback, which needs CURVE"),
        ('[control]\nhost = "192.0.2.1"', "control.host 192.0.2.1 is beyond loopback"),
        ('[feed]\nhost = "*"', "feed.host: must be an IPv4 address"),
        ('[security]\nkey_file = "a"', "security.client is missing"),
        ("[feed]\nport = 65535", "control.port is needed"),
        ("[store]\nresume_within_min = -1", "store.resume_within_min"),
    ],
)
def test_a_wrong_service_table_is_refused(tmp_path, text, message):
    (tmp_path / "room.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "room.toml")
