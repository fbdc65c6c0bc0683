"""A wrong configuration or an unreadable file: one message that names the cause, exit 2, no traceback."""

import pytest
from click.testing import CliRunner

from daemon.cli.main import ssepd
from tests.support import processes
from tests.support.recordings import Signal, edf_bytes, noise, pulses

CONFIG = """trigger_channel = "TRIG"
[[limb]]
nerve = "tibial"
side = "left"
trigger = 1
lead = [{channel = "Cz-Fpz", level = "cortical"}]
"""
RECORDING = edf_bytes([Signal("Cz-Fpz", noise()), Signal("TRIG", pulses([100]), "")])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "room.toml").write_text(CONFIG)
    (tmp_path / "case.edf").write_bytes(RECORDING)


def refusal(*arguments):
    done = CliRunner().invoke(ssepd, arguments, catch_exceptions=False)
    assert (done.exit_code, done.stdout) == (2, "")
    (message,) = done.stderr.splitlines()
    return message


@pytest.mark.parametrize("command", [("replay", "case.edf"), ("check",)])
@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("trigger_channel", "triger_channel", "unknown key triger_channel; did you mean 'trigger_channel'?"),
        ("cortical", "brain", "limb[1].lead[1].level"),
        ('side = "left"', "", "limb[1].side is missing"),
        ("trigger = 1", "trigger = ", "line 5"),
        ("[[limb]]", "mains_hz = 55\n[[limb]]", "mains_hz: input should be 50 or 60, but is 55"),
    ],
)
def test_a_wrong_configuration(tmp_path, command, old, new, named):
    (tmp_path / "room.toml").write_text(CONFIG.replace(old, new))
    message = refusal(*command, "--config", "room.toml")
    assert "room.toml" in message
    assert named in message


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("Cz-Fpz", "Cz-Fzp", "no channel 'Cz-Fzp'; did you mean 'Cz-Fpz'?"),
        ('"TRIG"', '"TRIGGER"', "no channel 'TRIGGER'; did you mean 'TRIG'?"),
        ("trigger = 1", "trigger = 2", "trigger 2 (left-tibial) never occurs; channel 'TRIG' holds 1"),
        ("trigger = 1", "", "limb left-tibial needs a trigger"),
    ],
)
def test_a_configuration_that_does_not_fit_the_file(tmp_path, old, new, named):
    (tmp_path / "room.toml").write_text(CONFIG.replace(old, new))
    assert named in refusal("replay", "case.edf", "--config", "room.toml", "--json")


@pytest.mark.parametrize("command", [("replay", "--config", "room.toml"), ("inspect",)])
@pytest.mark.parametrize(
    ("content", "named"),
    [
        (b"", "case.edf is empty"),
        (b"%PDF-1.7", "case.edf is not EDF, BDF, a BrainVision header"),
        (RECORDING[:500], "case.edf ends inside its header"),
        (RECORDING[:900], "case.edf ends before its first data record"),
    ],
    ids=range(4),
)
def test_an_unreadable_recording(tmp_path, command, content, named):
    (tmp_path / "case.edf").write_bytes(content)
    assert named in refusal(*command, "case.edf")


def test_missing_and_swapped_files():
    assert "cannot read gone.toml: No such file" in refusal("replay", "case.edf", "--config", "gone.toml")
    assert "cannot read gone.edf: No such file" in refusal("inspect", "gone.edf")
    assert "case.edf is not a text file" in refusal("replay", "room.toml", "--config", "case.edf")


def test_the_real_process_says_the_same(tmp_path):
    (tmp_path / "room.toml").write_text("mains = 50")
    done = processes.ssepd("replay", "case.edf", "--config", "room.toml")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == "Error: room.toml: unknown key mains; did you mean 'mains_hz'?\n"


def test_check_reads_the_keys(tmp_path):
    client = '{name = "console", role = "operator", key_file = "console.key"}'
    (tmp_path / "room.toml").write_text(f'[security]\nkey_file = "daemon.key_secret"\nclient = [{client}]')
    for name in ("daemon", "console"):
        assert f"cannot read the key {name}.key" in refusal("check", "--config", "room.toml")
        CliRunner().invoke(ssepd, ["keygen", name])
    assert "is valid" in CliRunner().invoke(ssepd, ["check", "--config", "room.toml"]).stdout


def test_an_option_of_ctl_after_its_command():
    assert "ssepd ctl --room ... status" in refusal("ctl", "status", "--room", "127.0.0.1:1")


def test_a_report_of_a_recording():
    assert "`ssepd replay --data-dir` stores a recording" in refusal("report", "case.edf", "-o", "case.pdf")
