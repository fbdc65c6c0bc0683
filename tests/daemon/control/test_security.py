import re
import stat

import pytest
import zmq
from click.testing import CliRunner

from alarms.feed.keys import public_key
from alarms.feed.room import Room
from daemon.cli.main import ssepd
from daemon.config.root import load_config
from daemon.control.access import Access
from detectors.errors import InputError
from tests.support.rooms import Listener, Theatre, exchange, matching, request, wait_until

ROLES = {"office": "viewer", "screen": "display", "console": "operator"}


def security(**roles):
    clients = ", ".join(
        f'{{ name = "{n}", role = "{r}", key_file = "keys/{n}.key" }}' for n, r in roles.items()
    )
    return f'key_file = "keys/daemon.key_secret"\nclient = [{clients}]'


def keygen(folder, *names):
    return CliRunner().invoke(ssepd, ["keygen", "--dir", str(folder / "keys"), *names])


@pytest.fixture(scope="module")
def theatre(tmp_path_factory):
    folder = tmp_path_factory.mktemp("theatre")
    assert keygen(folder, "daemon", "stranger", *ROLES).exit_code == 0
    with Theatre(folder, security=security(**ROLES), feed='expect_displays = ["screen"]') as theatre:
        theatre.keyed_address = f"{theatre.address},{folder}/keys/daemon.key"
        yield theatre.start()


def client_of(theatre, key, name=None):
    return Listener(theatre.keyed_address, name or key, theatre.folder / "keys" / f"{key}.key_secret")


def test_an_unlisted_key_or_none_gets_nothing(theatre):
    room = Room.parse(theatre.keyed_address, theatre.folder / "keys" / "stranger.key_secret")
    with (
        client_of(theatre, "office") as office,
        office.until(type="heartbeat") and zmq.Context() as context,
        room.connect(context, zmq.SUB) as feed,
        room.connect(context, zmq.DEALER) as control,
        theatre.plain(zmq.SUB) as keyless_feed,
        theatre.plain(zmq.DEALER) as keyless_control,
    ):
        for socket in (control, keyless_control):
            if socket.poll(0, zmq.POLLOUT):
                socket.send_json(request("stop"), zmq.NOBLOCK)
        wait_until(lambda: re.search(r'code="unlisted"} [2-9]', theatre.get("/metrics")[1]))
        for _ in range(3):
            office.until(len(office.events), type="heartbeat")
        assert not any(socket.poll(0) for socket in (feed, control, keyless_feed, keyless_control))
        assert "stop" not in {
            command["command"] for command in theatre.cases()[0].commands() if not command["key"]
        }


def test_each_key_does_what_its_role_allows_and_is_recorded(theatre):
    with client_of(theatre, "office") as office, client_of(theatre, "screen") as screen:
        with client_of(theatre, "console") as console:
            console.tell("describe_case", patient_name="Test Patient")
            screen.tell("stop", by="nurse")
            for name in ("arm", "stop", "acknowledge", "end_case"):
                assert office.ask(name, by="console")["code"] == "forbidden"
            assert screen.ask("arm")["code"] == screen.ask("end_case")["code"] == "forbidden"
            assert screen.ask("set_current", limb="left-tibial", current_ma=30)["code"] == "forbidden"
            assert screen.ask("set_rate", rate_hz=3.1)["code"] == "forbidden"
            assert console.tell("status")["armed"] is False and console.tell("status")["details"]
            console.tell("arm")
        assert office.tell("status")["armed"] and office.tell("status")["details"] is None
        for name, arguments in (("acknowledge", {}), ("pause_sound", {}), ("comment", {"text": "x"})):
            screen.tell(name, **arguments)
        screen.tell("retake_baseline")
        assert office.until(kind="stopped")["by"] == "nurse (screen)"
    assert matching(theatre.cases()[0].commands(), command="arm")[0]["key"] == "console"
    room = Room.parse(theatre.keyed_address, theatre.folder / "keys" / "office.key_secret")
    with zmq.Context() as context, room.connect(context, zmq.REQ) as socket:
        assert exchange(socket, request("hello"))["role"] == "viewer"


@pytest.mark.slow
def test_only_the_expected_display_itself_keeps_display_lost_away(theatre):
    with client_of(theatre, "office", name="screen") as office, client_of(theatre, "screen") as screen:

        def lost():
            office.hear()
            screen.hear()
            return matching(office.tell("status")["alarms"], condition="display_lost")

        wait_until(lambda: not lost() and "screen" in office.tell("status")["clients"])
        screen.attend(screen.rooms[0], False)
        assert wait_until(lost)[0]["message"] == "Not receiving: screen."
        screen.attend(screen.rooms[0], True)
        wait_until(lambda: not lost())


def test_keygen_keeps_secrets_private_and_overwrites_nothing(tmp_path):
    keygen(tmp_path, "daemon")
    key = public_key(tmp_path / "keys" / "daemon.key")
    assert stat.S_IMODE((tmp_path / "keys" / "daemon.key_secret").stat().st_mode) == 0o600
    assert keygen(tmp_path, "daemon").exit_code == keygen(tmp_path, "../daemon").exit_code == 2
    (tmp_path / "pasted.key").write_text((tmp_path / "keys" / "daemon.key").read_text(), "utf-16")
    assert public_key(tmp_path / "pasted.key") == key


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("a.key", lambda other: "hello", "is not a key file"),
        ("a.key", lambda other: 'public-key = "short"', "damaged key"),
        ("a.key", lambda other: other, "have the same key"),
        ("daemon.key_secret", lambda other: other, "holds no secret key"),
    ],
)
def test_a_key_that_cannot_be_loaded_is_an_error(tmp_path, name, damage, message):
    keygen(tmp_path, "daemon", "a", "b")
    path = tmp_path / "keys" / name
    path.write_text(damage((tmp_path / "keys" / "b.key").read_text()))
    with pytest.raises(InputError, match=message):
        Access(load_config(Theatre(tmp_path, security=security(a="viewer", b="operator")).config).security)
